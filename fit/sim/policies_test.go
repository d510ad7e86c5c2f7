package sim_test

import (
	"math"
	"testing"

	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/fit/sim"
	"github.com/headroom/headroom/loadgen/arrival"
)

func TestFeedbackNarrowsTheRatio(t *testing.T) {
	ratio := func(controller sim.Controller) sim.Ratio {
		service := dist.WithMean(dist.BoundedPareto{Shape: 1.5, Lower: 0.1, Upper: 100}, 1)
		model := sim.Slowdown{ArrivalRates: []float64{0.25, 0.25}, Deltas: []float64{1, 4}, Service: service, Controller: controller}
		return must(model.Simulate(t.Context(), sim.Options{Replications: 60, Requests: 60_000, Warmup: 10_000})).Ratios[1]
	}
	open, closed := ratio(sim.Predicted), ratio(sim.Integral)
	if wide, narrow := open.P95.Value-open.P5.Value, closed.P95.Value-closed.P5.Value; narrow > wide/2.5 || math.Abs(float64(closed.P50.Value)-4) > 0.1 {
		t.Errorf("feedback takes the band from %.2f to %.2f, around %.2f", wide, narrow, closed.P50.Value)
	}
}

func TestFeedbackHoldsThreeClassesUnderBursts(t *testing.T) {
	model := sim.Slowdown{
		ArrivalRates: []float64{0.1, 0.2, 0.3}, Deltas: []float64{1, 2, 4},
		Arrivals: &bursty, Service: dist.WithMean(lumpy, 1), Controller: sim.Integral,
	}
	for _, ratio := range must(model.Simulate(t.Context(), sim.Options{Replications: 4, Requests: 400_000})).Ratios {
		if math.Abs(float64(ratio.Achieved.Value)/ratio.Target-1) > 0.05 {
			t.Errorf("the ratio is %.3f, want %v", ratio.Achieved.Value, ratio.Target)
		}
	}
}

func TestSizePoliciesDivideTheWork(t *testing.T) {
	for _, service := range []dist.Distribution{lumpy, dist.Deterministic{Value: 1}} {
		model := sim.Balance{ArrivalRate: 2, Mu: 1, Servers: 4, Policy: sim.FixedShift, Shift: 0.6, Traffic: sim.Traffic{Service: service}}
		result := must(model.Simulate(t.Context(), short))
		for i, load := range []float64{0.4, 0.9, 1.2, 1.5} {
			agree(t, "utilization", result.Utilizations[i], 0.5*load)
		}
	}
}

func TestDispatchersRank(t *testing.T) {
	response := func(policy sim.Dispatcher, arrivals *arrival.Process) float64 {
		traffic := sim.Traffic{Arrivals: arrivals, Service: dist.Lognormal{Median: 1, Sigma: 1.8}}
		model := sim.Balance{ArrivalRate: 2.4, Mu: 1, Servers: 4, Policy: policy, Traffic: traffic}
		return float64(must(model.Simulate(t.Context(), sim.Options{Replications: 4, Requests: 300_000})).Response.Value)
	}
	if turn, shortest, least := response(sim.RoundRobin, nil), response(sim.JSQ, nil), response(sim.JSWQ, nil); turn < shortest || shortest < least {
		t.Errorf("round robin %.3g, JSQ %.3g, JSWQ %.3g: each knows more and should be faster", turn, shortest, least)
	}
	correlated := must(arrival.MMPP(1, 20, 0.474))
	if even, shifted := response(sim.AdaptLoad, &correlated), response(sim.AdaptiveShift, &correlated); shifted > 0.9*even {
		t.Errorf("under correlated arrivals AdaptLoad takes %.3g and the adaptive shift %.3g", even, shifted)
	}
}

func TestCutoffLetsShortRequestsPass(t *testing.T) {
	response := func(policy sim.Schedule, cutoff float64) float64 {
		traffic := sim.Traffic{Service: dist.BoundedPareto{Shape: 1.1, Lower: 0.0122, Upper: 100}}
		model := sim.Staged{ArrivalRate: 8, Mu: 10, Loading: 0.3, Policy: policy, Cutoff: cutoff, Traffic: traffic}
		return float64(must(model.Simulate(t.Context(), short)).Response.Value)
	}
	gated := response(sim.DGated, 0)
	if cut, never := response(sim.CGated, 0.1), response(sim.CGated, 1e6); cut > gated/3 || never != gated {
		t.Errorf("D-gated takes %.3g, C-gated %.3g, and C-gated with no cut %.3g", gated, cut, never)
	}
}
