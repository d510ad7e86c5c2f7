package fit

import (
	"fmt"
	"math"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/internal/tails"
	"github.com/headroom/headroom/internal/base/units"
)

const (
	// moderateLoad is the share of capacity above which a small error in service time makes a large one
	// in latency. Errors there count only against questions about such loads.
	moderateLoad = 0.7
	// mostLatencyError is the mean error, over all percentiles, above which a load is not predicted.
	mostLatencyError = 0.3
)

func percentilesOf(values [3]float64) Percentiles {
	return Percentiles{headroom.Float(values[0]), headroom.Float(values[1]), headroom.Float(values[2])}
}

func (p Percentiles) values() [3]float64 {
	return [3]float64{float64(p.P50), float64(p.P90), float64(p.P99)}
}

// Declined says why the model is not fit to predict any load and what to measure, or is empty.
func (r *LatencyResult) Declined() string {
	if len(r.Validation.HeldOut) < 2 {
		return fmt.Sprintf("fewer than two rates were under %.0f%% of capacity, so the model could not be tested; "+
			"sweep again with more low rates", 100*tails.HighestHeldOut)
	}
	return r.missesFor(0)
}

// missesFor says how the model failed in the part of cross-validation that bears on a rate, or is empty.
func (r *LatencyResult) missesFor(rate float64) string {
	held, moderate := r.Validation.HeldOut, moderateLoad*float64(r.Capacity.Value)
	for rate <= moderate && len(held) > 2 && held[len(held)-1].Rate > moderate {
		held = held[:len(held)-1]
	}
	var miss float64
	for _, h := range held {
		miss += h.distance() / float64(len(held))
	}
	if miss <= math.Log1p(mostLatencyError) {
		return ""
	}
	return fmt.Sprintf("at rates up to %s that were left out of the fit, it misses the percentiles by %.0f%% "+
		"on average; measure the load in question with 'headroom load', or sweep for longer on a quieter host",
		units.Rate(held[len(held)-1].Rate), 100*math.Expm1(miss))
}

// distance is the Error as a logarithm. A fit that was saved without it is judged by p50 and p90.
func (h LatencyHeldOut) distance() float64 {
	if h.Error > 0 || h.Measured.P50 == 0 {
		return math.Log1p(h.Error)
	}
	off := func(predicted, measured headroom.Float) float64 {
		return math.Abs(math.Log(float64(predicted / measured)))
	}
	return max(off(h.Predicted.P50, h.Measured.P50), off(h.Predicted.P90, h.Measured.P90))
}
