package queue_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/queue"
	"github.com/headroom/headroom/loadgen/arrival"
)

const million = 1e6

var bursty = arrival.MAP{D0: [][]float64{{-2020, 20}, {5, -205}}, D1: [][]float64{{2000, 0}, {0, 200}}} // 560 a second

func TestLimitsOfAMillion(t *testing.T) {
	// At a load of 1 every length is equally likely; away from it, M/M/1 holds from one end.
	for rate, jobs := range map[float64]float64{50: 1, 100: million / 2, 100 * (1 + 1e-15): million / 2, 200: million - 1, 1e14: million} {
		server := queue.MTRR{ArrivalRate: rate, Mu: 100, Saturation: 1, Threads: 1, Buffer: million - 1}
		got := must(server.Solve())
		near(t, "mtrr jobs", got.MeanJobs, jobs)
		near(t, "mtrr throughput", got.Throughput, min(rate, 100))
		for _, published := range []bool{false, true} {
			core := queue.InterruptCore{ArrivalRate: rate, Mu1: 100, Mu2: 1, Limit: million, Published: published}
			near(t, "core jobs", must(core.Solve()).MeanJobs, jobs)
		}
	}
	many := queue.MMcK{ArrivalRate: million / 2, Mu: 1, Servers: million, Buffer: million}
	near(t, "a million servers", must(many.Solve()).Response, 1)
	// With alpha = beta = 1, n requests have weight n + 1.
	both := queue.InterruptCore{ArrivalRate: 5, Mu1: 5, Mu2: 5, P: 1, Limit: million, Published: true}
	near(t, "alpha = beta = 1", must(both.Solve()).MeanJobs, 2*million/3)

	closed := must(queue.ClosedTwoQueue{Bottleneck: bursty, Mu1: 1120, Population: million}.Solve())
	near(t, "closed throughput", closed.Throughput, 560)
	overloaded := must(queue.MTRR{Mu: 280, Saturation: 1, Threads: 1, Buffer: million}.SolveMAP(bursty))
	near(t, "drops under bursts", overloaded.PDrop, 0.5)
}

func TestClosedForms(t *testing.T) {
	near(t, "PS", must(queue.PS{ArrivalRate: 8, Mu: 10}.Solve()).Response, 0.5)
	// Harizopoulos's FCFS formula, for 30 ms of loading and an exponential 70 ms.
	fcfs := queue.MGc{ArrivalRate: 8, Mu: 10, Servers: 1, SCV: 0.49, Buffer: queue.Unlimited()}
	near(t, "FCFS", must(fcfs.Solve()).Response, 8*(0.03*0.03+2*0.03*0.07+2*0.07*0.07)/(2*0.2)+0.1)
	// Erlang's loss formula for 2 servers at a load of 1.
	near(t, "Erlang B", must(queue.MMcK{ArrivalRate: 1, Mu: 1, Servers: 2}.Solve()).PDrop, 0.2)
	// The worked example after Jamjoom's eq. 11: about 19%.
	near(t, "quantum", math.Round(100*queue.MTRR{Mu: 50, Threads: 32}.QuantumError(0.01)), 19)
	near(t, "an idle gate", must(queue.GatedBatch{ArrivalRate: 1e-7, Mu: 1, C: 0.5}.Solve()).Response, 1)
	// When warm requests are free, one waits out the cold one in service, then its batch's.
	near(t, "a busy gate", must(queue.GatedBatch{ArrivalRate: 1e4, Mu: 1, C: 1e-15}.Solve()).Response, 2)
}

func TestMulticore(t *testing.T) {
	server := queue.Multicore{ArrivalRate: 800, Mu1: 3301, Mu2: 300, Cores: 4, InterruptCores: 2, Limit: queue.Unlimited()}
	server.P = server.BalancedP()
	got, work := must(server.Solve()), 1/3301.0+1/300.0
	load := 800 * work / 4
	near(t, "interrupt cores", got.InterruptUtilization, load)
	near(t, "other cores", got.OtherUtilization, load)
	near(t, "response", got.Response, work/(1-load))
	near(t, "capacity", got.Capacity, 4/work)
	near(t, "Little's law", got.MeanJobs, 800*got.Response)

	server.ArrivalRate, server.Limit = 5000, 20
	got = must(server.Solve())
	near(t, "conservation", got.Throughput, 5000*(1-got.PDrop))
}

func TestFewestThreads(t *testing.T) {
	server := queue.MTRR{ArrivalRate: 100, Mu: 50, Alpha: 0.14, Saturation: 23, Buffer: 128, OtherThreads: 8}
	meets := func(threads int) bool {
		server.Threads = threads
		got := must(server.Solve())
		return got.Response <= 0.3 && got.PDrop <= 0.01
	}
	if fewest := must(server.FewestThreads(queue.Target{Response: 0.3, PDrop: 0.01})); !meets(fewest) || meets(fewest-1) {
		t.Errorf("%d threads are not the fewest", fewest)
	}
	// One thread with no buffer is the quickest, by dropping most requests.
	server.Buffer = 0
	if fewest := must(server.FewestThreads(queue.Target{Response: 0.3, PDrop: 0.01})); fewest < 10 {
		t.Errorf("%d threads drop too much", fewest)
	}
}

func failure[T any](_ T, err error) error { return err }

func TestRefusals(t *testing.T) {
	endless, service := queue.Unlimited(), queue.Moments{M1: 1, M2: 2, MInv: 3}
	small := queue.Allocation{ArrivalRates: []float64{1, 1}, Weights: []float64{1, 1}, Mu: 1, Saturation: 1, Buffer: endless, TotalThreads: 4}
	for want, errs := range map[string][]error{
		"unstable": {
			failure(queue.PS{ArrivalRate: 1, Mu: 1}.Solve()),
			failure(queue.MAPM1{Arrivals: bursty, Mu: 560}.Solve()),
			failure(queue.InterruptCore{ArrivalRate: 1, Mu1: 2, Mu2: 2, P: 1, Limit: endless}.Solve()),
			failure(queue.InterruptCore{ArrivalRate: 2, Mu1: 2, Mu2: 3, P: 1, Limit: endless, Published: true}.Solve()),
			failure(queue.Multicore{ArrivalRate: 2, Mu1: 9, Mu2: 1, Cores: 2, InterruptCores: 1, Limit: endless}.Solve()),
			failure(queue.GatedBatch{ArrivalRate: 2, Mu: 1, C: 0.5}.Solve()),
			failure(queue.Slowdown{ArrivalRates: []float64{0.5, 0.5}, Deltas: []float64{1, 2}, Service: service}.Solve()),
			failure(small.Solve()),
		},
		"infeasible": {
			failure(queue.Allocation{ArrivalRates: []float64{1, 1}, TotalThreads: 1}.Solve()),
			failure(small.FewestThreads(0, queue.Target{Response: 1})),
			failure(queue.MTRR{ArrivalRate: 1, Mu: 2, Saturation: 1, Buffer: endless}.FewestThreads(queue.Target{Response: 0.1})),
			failure(queue.Multicore{ArrivalRate: 1, Mu1: 9, Mu2: 9, Cores: 1, InterruptCores: 1, Limit: 1}.Solve()),
		},
		"mu is NaN":          {failure(queue.PS{ArrivalRate: 1, Mu: math.NaN()}.Solve())},
		"arrival_rate is -1": {failure(queue.PS{ArrivalRate: -1, Mu: 1}.Solve())},
		"above lower":        {failure(queue.BoundedPareto{Shape: 1, Lower: 2, Upper: 2}.Moments())},
		"1 values for 2":     {failure(queue.Slowdown{ArrivalRates: []float64{1, 1}, Deltas: []float64{1}, Service: service}.Solve())},
		"too many":           {failure(queue.MTRR{Mu: 1, Saturation: 1, Threads: 1, Buffer: 1e12}.SolveMAP(bursty))},
	} {
		for i, err := range errs {
			_, isInput := errors.AsType[*headroom.InputError](err)
			if !isInput || !strings.Contains(err.Error(), want) || errors.Is(err, queue.ErrUnstable) != (want == "unstable") {
				t.Errorf("%s, case %d: error = %v", want, i, err)
			}
		}
	}
}

func BenchmarkAllocation(b *testing.B) {
	a := queue.Allocation{
		ArrivalRates: slices.Repeat([]float64{20}, 8), Weights: []float64{1, 2, 3, 4, 5, 6, 7, 8},
		Mu: 50, Alpha: 0.14, Saturation: 23, Buffer: 128, TotalThreads: 1024,
	}
	for b.Loop() {
		must(a.Solve())
	}
}

func BenchmarkClosedTwoQueueOfAMillion(b *testing.B) {
	for b.Loop() {
		must(queue.ClosedTwoQueue{Bottleneck: bursty, Mu1: 560, Population: million}.Solve())
	}
}
