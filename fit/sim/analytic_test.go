package sim_test

import (
	"math"
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/fit/queue"
	"github.com/headroom/headroom/fit/sim"
	"github.com/headroom/headroom/loadgen/arrival"
)

var (
	short     = sim.Options{Seed: 1, Requests: 40_000}
	unlimited = queue.Unlimited()
	bursty    = must(arrival.MMPP(1, 3, 0.25))
	lumpy     = dist.Lognormal{Median: 1, Sigma: 0.9}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// agree allows four standard errors, because there are hundreds of comparisons;
// TestIntervalsCover checks the intervals themselves.
func agree(t *testing.T, name string, got headroom.Estimate, want float64) {
	t.Helper()
	if off := math.Abs(float64(got.Value) - want); !(off <= 4*float64(got.SE)+1e-5) || float64(got.SE) > 0.06*want+1e-3 {
		t.Errorf("%s is %.6g ± %.2g, want %.6g", name, got.Value, got.SE, want)
	}
}

func agreeSteady(t *testing.T, got sim.Steady, want *queue.Steady) {
	t.Helper()
	if want == nil {
		t.Fatal("there is no analytic solution")
	}
	agree(t, "p_empty", got.PEmpty, want.PEmpty)
	agree(t, "p_drop", got.PDrop, want.PDrop)
	agree(t, "mean_jobs", got.MeanJobs, want.MeanJobs)
	agree(t, "throughput", got.Throughput, want.Throughput)
	agree(t, "response_s", got.Response, want.Response)
}

// paper is the mixed workload of Jamjoom.
func paper(classes ...sim.Class) sim.MTRR {
	return sim.MTRR{Classes: classes, Mu: 50, Alpha: 0.14, Saturation: 23}
}

func TestMTRR(t *testing.T) {
	for name, change := range map[string]func(*sim.MTRR){
		"as it is":      func(*sim.MTRR) {},
		"overloaded":    func(m *sim.MTRR) { m.Classes[0].ArrivalRate = 300 },
		"unlimited":     func(m *sim.MTRR) { m.Classes[0].Buffer = unlimited },
		"other threads": func(m *sim.MTRR) { m.OtherThreads = 16 },
		"quantum":       func(m *sim.MTRR) { m.Quantum = 0.01 },
		"bursts":        func(m *sim.MTRR) { m.Arrivals = &bursty },
		"no buffer":     func(m *sim.MTRR) { m.Classes[0].Buffer, m.Service = 0, lumpy },
	} {
		t.Run(name, func(t *testing.T) {
			model := paper(sim.Class{ArrivalRate: 100, Threads: 16, Buffer: 20})
			change(&model)
			result := must(model.Simulate(t.Context(), short))
			agreeSteady(t, result.Steady, result.Analytic)
		})
	}
}

func TestOverloadedClassIsTheWorstCase(t *testing.T) {
	want := must(queue.MTRR{ArrivalRate: 60, Mu: 50, Alpha: 0.14, Saturation: 23, Threads: 11, Buffer: 128, OtherThreads: 13}.Solve())
	protected := sim.Class{ArrivalRate: 60, Threads: 11, Buffer: 128}
	result := must(paper(protected, sim.Class{ArrivalRate: 250, Threads: 13, Buffer: 128}).Simulate(t.Context(), short))
	agreeSteady(t, result.Classes[0], &want)
	agree(t, "throughput", result.Throughput, float64(result.Classes[0].Throughput.Value+result.Classes[1].Throughput.Value))

	fine := paper(protected)
	fine.OtherThreads, fine.Quantum = 13, 1e-4
	agree(t, "response with a short quantum", must(fine.Simulate(t.Context(), sim.Options{Requests: 3000})).Response, want.Response)
}

func TestLongQuantumIsFirstComeFirstServed(t *testing.T) {
	model := sim.MTRR{Classes: []sim.Class{{ArrivalRate: 7, Threads: 1000, Buffer: unlimited}}, Mu: 10, Saturation: 1, Quantum: 1}
	model.Service = dist.Deterministic{Value: 1}
	agree(t, "M/D/1 response", must(model.Simulate(t.Context(), short)).Response, 0.1+0.1*0.7/(2*0.3))
}

func TestPercentile(t *testing.T) {
	model := sim.Balance{ArrivalRate: 7, Mu: 10, Servers: 1, Policy: sim.JSQ}
	agree(t, "M/M/1 p99", must(model.Simulate(t.Context(), short)).ResponseP99, math.Log(100)/3)
}

func TestMulticore(t *testing.T) {
	for name, model := range map[string]queue.Multicore{
		"shared":    {ArrivalRate: 700, Mu1: 3301, Mu2: 300, P: 0.2, Cores: 4, InterruptCores: 1, Limit: unlimited},
		"published": {ArrivalRate: 900, Mu1: 3301, Mu2: 300, P: 0.5, Cores: 4, InterruptCores: 2, Limit: unlimited, Published: true},
		"limited":   {ArrivalRate: 1200, Mu1: 3301, Mu2: 300, P: 1, Cores: 4, InterruptCores: 4, Limit: 10},
	} {
		t.Run(name, func(t *testing.T) {
			result := must(sim.Multicore{Model: model, Traffic: sim.Traffic{Service: lumpy}}.Simulate(t.Context(), short))
			agreeSteady(t, result.Steady, &result.Analytic.Steady)
			agree(t, "interrupt utilization", result.InterruptUtilization, result.Analytic.InterruptUtilization)
			agree(t, "other utilization", result.OtherUtilization, result.Analytic.OtherUtilization)
		})
	}
}

func TestInterruptCore(t *testing.T) {
	for _, published := range []bool{false, true} {
		model := queue.InterruptCore{ArrivalRate: 300, Mu1: 400, Mu2: 200, P: 0.5, Limit: 6, Published: published}
		result := must(sim.InterruptCore{Model: model}.Simulate(t.Context(), short))
		agree(t, "p_empty", result.PEmpty, result.Analytic.PEmpty)
		agree(t, "p_full", result.PFull, result.Analytic.PFull)
		agree(t, "mean_jobs", result.MeanJobs, result.Analytic.MeanJobs)
		agree(t, "sojourn_s", result.Sojourn, result.Analytic.Sojourn)
		agree(t, "utilization", result.Utilization, result.Analytic.Utilization)
	}
}

func TestClosedTwoQueue(t *testing.T) {
	for _, population := range []int{1, 2, 10} {
		result := must(sim.ClosedTwoQueue{Bottleneck: bursty, Mu1: 2, Population: population}.Simulate(t.Context(), short))
		agree(t, "throughput", result.Throughput, result.Analytic.Throughput)
		agree(t, "utilization", result.BottleneckUtilization, result.Analytic.BottleneckUtilization)
		agree(t, "jobs", result.BottleneckJobs, result.Analytic.BottleneckJobs)
		agree(t, "cycle_s", result.Cycle, result.Analytic.Cycle)
	}
}

// A bottleneck that never idles sends its own service times round the loop.
func TestFlowsCarryTheBottlenecksCorrelation(t *testing.T) {
	model := sim.ClosedTwoQueue{Bottleneck: bursty, Mu1: 1e6, Population: 5, Lags: []int{1, 4}}
	result := must(model.Simulate(t.Context(), short))
	model.Bottleneck.Shuffled = true
	baseline := must(model.Simulate(t.Context(), short))
	for i, lag := range model.Lags {
		agree(t, "ACF from the bottleneck", result.FromBottleneck[i].ACF, bursty.ACF(lag))
		agree(t, "ACF into the bottleneck", result.IntoBottleneck[i].ACF, bursty.ACF(lag))
		if acf := baseline.FromBottleneck[i].ACF.Value; math.Abs(float64(acf)) > 0.005 {
			t.Errorf("the baseline has ACF %v", acf)
		}
	}
}

func TestFixedShares(t *testing.T) {
	model := sim.Slowdown{
		ArrivalRates: []float64{1.2, 0.8, 0.6}, Deltas: []float64{1, 2, 4},
		Service: dist.BoundedPareto{Shape: 1.5, Lower: 0.1, Upper: 3}, Controller: sim.Fixed,
	}
	result := must(model.Simulate(t.Context(), short))
	for i, delta := range model.Deltas {
		agree(t, "slowdown", result.Slowdowns[i], result.Analytic.Slowdowns[i])
		agree(t, "ratio", result.Ratios[i].Achieved, delta)
	}
}

func TestBalance(t *testing.T) {
	for name, model := range map[string]sim.Balance{
		"M/M/4":   {ArrivalRate: 3, Mu: 1, Servers: 4, Policy: sim.JSWQ},
		"M/G/1":   {ArrivalRate: 0.6, Mu: 1, Servers: 1, Policy: sim.AdaptiveShift, Traffic: sim.Traffic{Service: lumpy}},
		"MAP/M/1": {ArrivalRate: 0.6, Mu: 1, Servers: 1, Policy: sim.RoundRobin, Traffic: sim.Traffic{Arrivals: &bursty}},
	} {
		t.Run(name, func(t *testing.T) {
			result := must(model.Simulate(t.Context(), short))
			agreeSteady(t, result.Steady, result.Analytic)
		})
	}
}

// Each of two servers taken in turn sees Erlang-2 arrivals.
func TestRoundRobin(t *testing.T) {
	erlang := arrival.MAP{D0: [][]float64{{-1.4, 1.4}, {0, -1.4}}, D1: [][]float64{{0, 0}, {1.4, 0}}}
	result := must(sim.Balance{ArrivalRate: 1.4, Mu: 1, Servers: 2, Policy: sim.RoundRobin}.Simulate(t.Context(), short))
	agree(t, "response_s", result.Response, must(queue.MAPM1{Arrivals: erlang, Mu: 1}.Solve()).Response)
}

func TestStagedBaselines(t *testing.T) {
	for _, policy := range []sim.Schedule{sim.PS, sim.FCFS, sim.TGated} {
		result := must(sim.Staged{ArrivalRate: 7, Mu: 10, Loading: 0.3, Policy: policy, Threshold: 1}.Simulate(t.Context(), short))
		agreeSteady(t, result.Steady, result.Analytic)
	}
}

// One module served to exhaustion is M/G/1 with a set-up time, whose wait is
// that of M/G/1 and (2 s + rate s²) / (2 (1 + rate s)) more.
func TestNonGatedHasASetUpTime(t *testing.T) {
	const rate, work, setUp = 9, 0.06, 0.04
	result := must(sim.Staged{ArrivalRate: rate, Mu: 10, Loading: 0.4, Modules: 1, Policy: sim.NonGated}.Simulate(t.Context(), short))
	agree(t, "response_s", result.Response, 1/(1/work-rate)+(2*setUp+rate*setUp*setUp)/(2*(1+rate*setUp)))
}

// With nothing to load, every policy keeps the server as busy as M/M/1 does.
func TestGatedPoliciesConserveWork(t *testing.T) {
	for _, policy := range []sim.Schedule{sim.DGated, sim.TGated, sim.NonGated, sim.CGated} {
		result := must(sim.Staged{ArrivalRate: 7, Mu: 10, Policy: policy, Cutoff: 0.01}.Simulate(t.Context(), short))
		agree(t, string(policy), result.PEmpty, 0.3)
	}
}

func TestGatedBatch(t *testing.T) {
	model := queue.GatedBatch{ArrivalRate: 8, Mu: 10, C: 0.5}
	result := must(sim.GatedBatch{Model: model}.Simulate(t.Context(), short))
	agreeSteady(t, result.Steady, result.Analytic)
	agree(t, "mean_batch", result.MeanBatch, must(model.Solve()).MeanBatch)
}

func TestIntervalsCover(t *testing.T) {
	const studies = 300
	model, covered := paper(sim.Class{ArrivalRate: 100, Threads: 16, Buffer: 128}), 0
	for seed := range uint64(studies) {
		result := must(model.Simulate(t.Context(), sim.Options{Seed: seed, Replications: 8, Requests: 4000}))
		if result.Response.Covers(result.Analytic.Response) {
			covered++
		}
	}
	if share := float64(covered) / studies; share < 0.91 || share > 0.99 {
		t.Errorf("%.3f of the 95%% intervals hold the analytic response time", share)
	}
}
