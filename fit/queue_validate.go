package fit

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/headroom/headroom"
)

// validate fits the sweep again without some of its rates and predicts them. The
// lowest and highest rates always stay in, so this measures interpolation.
func (s *queueSweep) validate(ctx context.Context, capacity float64) QueueValidation {
	v := QueueValidation{Method: "none", MeanError: headroom.Unknown(), MaxError: headroom.Unknown(), Models: map[string]headroom.Float{}, HeldOut: []QueueHeldOut{}}
	method, folds := s.folds()
	byModel := map[string][]float64{}
	var all []float64
	for _, fold := range folds {
		inFold := func(step sweepStep) bool { return slices.Contains(fold, step.Rate) }
		rest := *s
		rest.steps = slices.DeleteFunc(slices.Clone(s.steps), inFold)
		fits, err := rest.fitAll(ctx, new(headroom.Warnings))
		if err != nil {
			continue
		}
		for _, step := range s.steps {
			if !inFold(step) || !step.givesResponse() || step.Rate > 0.9*capacity {
				continue
			}
			for _, f := range fits {
				byModel[f.name] = append(byModel[f.name], math.Abs(f.holdOut(step).Error))
			}
			held := fits[0].holdOut(step)
			v.HeldOut, all = append(v.HeldOut, held), append(all, math.Abs(held.Error))
		}
	}
	if len(all) == 0 {
		return v
	}
	slices.SortStableFunc(v.HeldOut, func(a, b QueueHeldOut) int { return cmp.Compare(a.Rate, b.Rate) })
	v.Method, v.MeanError, v.MaxError = method, headroom.Float(stat.Mean(all, nil)), headroom.Float(slices.Max(all))
	for name, misses := range byModel {
		v.Models[name] = headroom.Float(stat.Mean(misses, nil))
	}
	return v
}

// folds returns the sets of rates to hold out. Half of a short sweep would be too
// few rates for most of the models.
func (s *queueSweep) folds() (method string, folds [][]float64) {
	rates := s.responseRates()
	inner := rates[1 : len(rates)-1]
	switch {
	case len(rates) <= fewestQueueRates:
		return "none", nil
	case len(rates) < 8:
		return "one rate at a time", slices.Collect(slices.Chunk(inner, 1))
	}
	folds = make([][]float64, 2)
	for i, rate := range inner {
		folds[i%2] = append(folds[i%2], rate)
	}
	return "every other rate", folds
}

func (f *queueFit) holdOut(step sweepStep) QueueHeldOut {
	response, _ := f.server().predict(step.Rate)
	held := QueueHeldOut{Rate: step.Rate, Model: f.name, Measured: float64(step.Response), Predicted: headroom.Float(response), Error: 1}
	if held.Predicted.Known() {
		held.Error = response/held.Measured - 1
	}
	return held
}
