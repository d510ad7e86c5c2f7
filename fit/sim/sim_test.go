package sim_test

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/fit/queue"
	"github.com/headroom/headroom/fit/sim"
	"github.com/headroom/headroom/loadgen/arrival"
)

// simulation runs a model and returns what all results have.
type simulation func(context.Context, sim.Options) (sim.Run, error)

func simulationOf[R any](simulate func(context.Context, sim.Options) (*R, error)) simulation {
	return func(ctx context.Context, options sim.Options) (run sim.Run, err error) {
		result, err := simulate(ctx, options)
		if err != nil {
			return run, err
		}
		return run, json.Unmarshal(must(json.Marshal(result)), &run)
	}
}

func everyModel() map[string]simulation {
	two := paper(sim.Class{ArrivalRate: 60, Threads: 11, Buffer: 128}, sim.Class{ArrivalRate: 130, Threads: 13, Buffer: 128})
	turns := two
	turns.Quantum = 0.01
	models := map[string]simulation{
		"mtrr":             simulationOf(two.Simulate),
		"mtrr-quantum":     simulationOf(turns.Simulate),
		"closed-two-queue": simulationOf(sim.ClosedTwoQueue{Bottleneck: bursty, Mu1: 2, Population: 100}.Simulate),
		"gated-batch":      simulationOf(sim.GatedBatch{Model: queue.GatedBatch{ArrivalRate: 8, Mu: 10, C: 0.5}}.Simulate),
		"multicore": simulationOf(sim.Multicore{
			Model: queue.Multicore{ArrivalRate: 1500, Mu1: 3301, Mu2: 277, P: 0.2, Cores: 8, InterruptCores: 2, Limit: 100},
		}.Simulate),
		"slowdown": simulationOf(sim.Slowdown{
			ArrivalRates: []float64{1, 1}, Deltas: []float64{1, 4}, Service: dist.BoundedPareto{Shape: 1.5, Lower: 0.1, Upper: 100}, Controller: sim.Integral,
		}.Simulate),
	}
	for _, policy := range []sim.Dispatcher{sim.RoundRobin, sim.JSQ, sim.JSWQ, sim.AdaptLoad, sim.AdaptiveShift} {
		traffic := sim.Traffic{Arrivals: &bursty, Service: lumpy}
		models[string(policy)] = simulationOf(sim.Balance{ArrivalRate: 2.5, Mu: 1, Servers: 4, Policy: policy, Traffic: traffic}.Simulate)
	}
	for _, policy := range []sim.Schedule{sim.PS, sim.DGated, sim.CGated} {
		models[string(policy)] = simulationOf(sim.Staged{ArrivalRate: 8, Mu: 10, Loading: 0.2, Policy: policy}.Simulate)
	}
	return models
}

// BenchmarkModels gives the speed of one core when run with -cpu 1.
func BenchmarkModels(b *testing.B) {
	for name, simulate := range everyModel() {
		b.Run(name, func(b *testing.B) {
			var events int64
			for b.Loop() {
				events += must(simulate(b.Context(), sim.Options{Replications: 2})).Events
			}
			b.ReportMetric(float64(events)/b.Elapsed().Seconds()/1e6, "Mevents/s")
		})
	}
}

func TestMemoryDoesNotGrowWithTheRun(t *testing.T) {
	for name, simulate := range everyModel() {
		allocated := func(requests int) int64 {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			must(simulate(t.Context(), sim.Options{Replications: 2, Requests: requests}))
			runtime.ReadMemStats(&after)
			return int64(after.TotalAlloc - before.TotalAlloc)
		}
		if more := -allocated(10_000) + allocated(210_000); more > 200_000 {
			t.Errorf("%s: 400,000 more requests allocate %d more bytes", name, more)
		}
	}
}

func TestResultDependsOnTheSeedAlone(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	result := func(cores int, seed uint64) string {
		runtime.GOMAXPROCS(cores)
		model := paper(sim.Class{ArrivalRate: 60, Threads: 11, Buffer: 5}, sim.Class{ArrivalRate: 90, Threads: 13, Buffer: 5})
		return string(must(json.Marshal(must(model.Simulate(t.Context(), sim.Options{Seed: seed, Requests: 5000})).Classes)))
	}
	if one := result(1, 7); one != result(5, 7) || one == result(1, 8) {
		t.Error("the result should change with the seed and not with the number of cores")
	}
}

func TestCancellationEndsALongRun(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := everyModel()["mtrr"](ctx, sim.Options{Requests: 1e10, Progress: func(float64) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestBadInputsAreNamed(t *testing.T) {
	open := func(rate float64, threads int) sim.Class {
		return sim.Class{ArrivalRate: rate, Threads: threads, Buffer: unlimited}
	}
	fine := paper(open(10, 4))
	fine.Quantum = 1e-12
	pair := []float64{1, 1}
	for want, simulate := range map[string]simulation{
		"unstable: 100 requests a second arrive and the threads can serve 71": simulationOf(paper(open(100, 4)).Simulate),
		"unstable: 60 requests a second arrive and the threads of class 2":    simulationOf(paper(open(1, 9), open(60, 1)).Simulate),
		"unstable: 120 requests":        simulationOf(paper(open(60, 4), open(60, 4)).Simulate),
		"unstable: 3 requests":          simulationOf(sim.Balance{ArrivalRate: 3, Mu: 1, Servers: 4, Policy: sim.FixedShift, Shift: 0.5}.Simulate),
		"unstable: 12 requests":         simulationOf(sim.Staged{ArrivalRate: 12, Mu: 10, Loading: 0.3, Policy: sim.TGated}.Simulate),
		"unstable: 2 arrivals":          simulationOf(sim.Slowdown{ArrivalRates: pair, Deltas: pair, Service: lumpy, Controller: sim.Fixed}.Simulate),
		"unstable: the queue grew past": simulationOf(paper(open(200, 30), sim.Class{ArrivalRate: 210, Threads: 1000}).Simulate),
		"infeasible: service times":     simulationOf(sim.Slowdown{ArrivalRates: pair, Deltas: pair, Service: dist.Exponential{Rate: 9}, Controller: sim.Fixed}.Simulate),
		"each request takes more than":  simulationOf(fine.Simulate),
		"the number of classes is 0":    simulationOf(paper().Simulate),
		"arrival_rate is NaN":           simulationOf(paper(open(math.NaN(), 1)).Simulate),
		`there is no policy ""`:         simulationOf(sim.Staged{}.Simulate),
	} {
		_, err := simulate(t.Context(), sim.Options{Replications: 2, Requests: 1e9})
		if _, isInput := errors.AsType[*headroom.InputError](err); !isInput || !strings.HasPrefix(err.Error(), want) ||
			errors.Is(err, queue.ErrUnstable) != strings.HasPrefix(want, "unstable") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDoubtfulRunsAreFlagged(t *testing.T) {
	heavy := sim.Traffic{Service: dist.BoundedPareto{Shape: 1.1, Lower: 1, Upper: 1e8}}
	starved := paper(sim.Class{ArrivalRate: 100, Threads: 10, Buffer: unlimited}, sim.Class{ArrivalRate: 300, Threads: 13, Buffer: 10})
	for want, simulate := range map[string]simulation{
		"unstable or not yet steady: the response time of class 1": simulationOf(starved.Simulate),
		"known only to within":       simulationOf(sim.Balance{ArrivalRate: 0.995, Mu: 1, Servers: 1, Policy: sim.JSQ}.Simulate),
		"too few very long requests": simulationOf(sim.Staged{ArrivalRate: 5, Mu: 10, Policy: sim.FCFS, Traffic: heavy}.Simulate),
	} {
		if got := strings.Join(must(simulate(t.Context(), short)).Warnings, "\n"); !strings.Contains(got, want) {
			t.Errorf("warnings %q lack %q", got, want)
		}
	}
	if got := must(everyModel()["mtrr"](t.Context(), short)).Warnings; len(got) > 0 {
		t.Errorf("a sound run has warnings %q", got)
	}
}

// The trace's first half leaves the server idle half of the time and its second
// a tenth, and a replication is far shorter than either.
func TestAllOfALongTraceIsUsed(t *testing.T) {
	trace := must(arrival.Trace(slices.Concat(slices.Repeat([]float64{2}, 20_000), slices.Repeat([]float64{1 / 0.9}, 20_000)), 1))
	model := sim.Balance{
		ArrivalRate: trace.Rate, Mu: 1, Servers: 1, Policy: sim.JSQ,
		Traffic: sim.Traffic{Arrivals: &trace, Service: dist.Deterministic{Value: 1}},
	}
	agree(t, "throughput", must(model.Simulate(t.Context(), sim.Options{Replications: 200, Requests: 500})).Throughput, trace.Rate)
}

// In step, two requests would always share the server and take twice their work.
// At a random offset they overlap one time in five, and then take half as long again.
func TestConstantClassesAreNotInStep(t *testing.T) {
	steady, class := arrival.Constant(1), sim.Class{ArrivalRate: 0.1, Threads: 1, Buffer: 1}
	model := sim.MTRR{Classes: []sim.Class{class, class}, Mu: 1, Saturation: 1, Traffic: sim.Traffic{Arrivals: &steady, Service: dist.Deterministic{Value: 1}}}
	agree(t, "response_s", must(model.Simulate(t.Context(), sim.Options{Replications: 300, Requests: 100})).Response, 1.1)
}
