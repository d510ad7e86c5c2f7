package fit

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/headroom/headroom"
)

// capacity returns the fitted capacity if the sweep came near enough to vouch for
// it. Further off, any other limit of the server may come first.
func (s *queueSweep) capacity(fitted headroom.Estimate, warnings *headroom.Warnings) headroom.Estimate {
	peak := s.peak()
	saturated := s.has(UseThroughput) || s.limited
	switch {
	case saturated && fitted.Value.Known():
		return fitted
	case fitted.High < 2*fitted.Value && peak.answered >= 0.75*float64(fitted.Value) && s.rise() >= 1.5 && len(s.responseRates()) > fewestQueueRates:
		warnings.Addf("no step overloaded the server, so the capacity is extrapolated from the rise in response time; a step at %s would test it",
			listRates([]float64{1.1 * float64(fitted.High)}))
		return fitted
	case saturated:
		warnings.Addf("the data give only a lower bound on capacity; measure more rates near %s", listRates([]float64{peak.answered}))
	default:
		warnings.Addf("the sweep never saturates the server, so it gives only a lower bound on capacity; go on past %s until throughput stops rising",
			listRates([]float64{peak.Rate}))
	}
	bound := headroom.Point(math.NaN())
	bound.Low = headroom.Float(min(peak.answered, peak.Rate))
	return bound
}

// rise is the last response time over the lowest.
func (s *queueSweep) rise() float64 {
	var last float64
	for _, step := range s.steps {
		if step.givesResponse() {
			last = float64(step.Response)
		}
	}
	return last / s.fastest()
}

// judge warns of everything that weakens the best fit, the first of fits.
func (r *QueueResult) judge(fits []*queueFit) {
	best := fits[0]
	best.sweep.judgeShape(&r.Warnings)
	r.judgeErrors(best)
	if loose := looseParams(r.Models[r.Best], best.sweep.fastest()); len(loose) > 0 {
		r.Warnings.Addf("the data do not pin down %s's %s, though its curve may hold over the measured rates; a known delay, longer steps and rates nearer capacity narrow them",
			r.Best, strings.Join(loose, ", "))
	}
	for _, rival := range fits[1:] {
		apart := math.Abs(rival.server().capacity()/best.server().capacity() - 1)
		if r.Capacity.Value.Known() && rival.aic()-best.aic() < closeAIC && apart > 0.1 {
			r.Warnings.Addf("%s fits as well as %s but puts the capacity at %s", rival.name, r.Best, listRates([]float64{rival.server().capacity()}))
		}
	}
}

func (s *queueSweep) judgeShape(warnings *headroom.Warnings) {
	if rates := len(s.responseRates()); rates < 6 {
		warnings.Addf("%d rates are too few to choose between models or to test one; measure 8 or more", rates)
	}
	first := s.steps[slices.IndexFunc(s.steps, sweepStep.givesResponse)]
	fall := float64(first.Response) / s.fastest()
	if fall > 1.15+3*first.noise {
		warnings.Addf("the response time falls by %.0f%% as the rate rises, which no queue does (idle cores and cold caches do); the fit averages over it", 100*(1-1/fall))
	} else if s.rise() < 1.1 {
		warnings.Add("the response time is flat over the steady steps, so it says little about queueing")
	}
	if s.options.Delay != nil && *s.options.Delay >= s.fastest() {
		warnings.Addf("the delay given, %.3g s, is no less than the lowest response time, %.3g s", *s.options.Delay, s.fastest())
	}
}

// notableMiss is the mean relative error from which a fit is called poor even
// where no test rejects it.
const notableMiss = 0.15

func (r *QueueResult) judgeErrors(best *queueFit) {
	var miss, count float64
	for i, point := range r.Steps {
		if best.sweep.steps[i].givesResponse() {
			miss, count = miss+math.Abs(float64(point.Residual)), count+1
		}
	}
	miss /= count
	switch {
	case r.Models[r.Best].Rejected():
		r.Warnings.Addf("even the best model, %s, misses the response times by more than their noise explains, %.1f%% on average; the intervals allow for that",
			r.Best, 100*miss)
	case miss > notableMiss:
		r.Warnings.Addf("even the best model, %s, misses the response times by %.0f%% on average", r.Best, 100*miss)
	}
	if r.Validation.MeanError > notableMiss {
		r.Warnings.Addf("predictions at rates left out of the fit are off by %.0f%% on average", 100*r.Validation.MeanError)
	}
}

// looseParams names the parameters whose intervals are open or span a factor of 4.
func looseParams(m Model, fastest float64) []string {
	// Near zero a ratio means nothing, so these are measured from a size that matters.
	small := map[string]float64{"delay_s": fastest / 5, "alpha": 0.05, "scv": 0.5, "p": 0.1}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(m.Params)), func(name string) bool {
		e := m.Params[name]
		return e.Low.Known() && e.High.Known() && float64(e.High) < 4*max(float64(e.Low), small[name])
	})
}
