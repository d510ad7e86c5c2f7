package whatif

import (
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit"
	"github.com/headroom/headroom/internal/base/units"
)

// rivalAIC is the difference from which a model is clearly worse than the best.
const rivalAIC = 10

// warn passes on a fit's own warnings, and adds where the points leave what it measured.
func (f *fitted) warn(points []Inputs, warnings *headroom.Warnings) {
	for _, warning := range f.saved.Warnings {
		warnings.Addf("%s: %s", f.path, warning)
	}
	if worse := f.saved.Models[f.model].AIC - f.saved.Models[f.saved.Best].AIC; worse > rivalAIC {
		warnings.Addf("%s: this uses the %s model, which fits much worse than %s (by %.0f in AIC)", f.path, f.model, f.saved.Best, worse)
	}
	if own := f.service.Summaries[f.model]; f.service.FromSample {
		warnings.Addf("%s: this uses the %s model's mean and SCV, %s and %s, and not the sample's, %s and %s",
			f.path, f.model, units.Time(own.Mean.Value), units.Number(own.SCV.Value),
			units.Time(f.service.Mean.Value), units.Number(f.service.SCV.Value))
	}
	switch {
	case f.saved.Kind == fit.KindArrivals:
		warnings.Addf("%s: the fitted arrival process is taken as exact; its uncertainty is in no interval", f.path)
	case len(f.samples) == 0:
		warnings.Addf("%s: the fit's uncertainty is unknown, so it is in no interval", f.path)
	}
	for _, point := range points {
		switch f.saved.Kind {
		case fit.KindQueue:
			f.warnOfRate(point, warnings)
			f.warnOfServer(point, warnings)
		case fit.KindSpeedup:
			f.warnOfLevel(point, warnings)
		}
	}
}

// UnseenCapacity returns an error that explains why, if the server comes from a
// queue fit that has only a lower bound on capacity. The capacity that the fit's
// parameters imply is then arbitrary.
func (plan *Plan) UnseenCapacity() error {
	for _, f := range plan.fits {
		givesSpeed := slices.Contains(f.keys, Mu.Key) || slices.Contains(f.keys, Mu2.Key)
		if f.saved.Kind == fit.KindQueue && givesSpeed && !f.queue.Capacity.Value.Known() {
			return headroom.Invalid("the fit cannot tell whether the server copes with this, only that the capacity it measured is at least %s", units.Rate(f.queue.Capacity.Low)).
				Try("sweep until throughput stops rising").At(f.path, 0)
		}
	}
	return nil
}

func (f *fitted) warnOfRate(point Inputs, warnings *headroom.Warnings) {
	lowest, highest := math.Inf(1), 0.0
	for _, step := range f.queue.Steps {
		if step.Use == fit.UseResponse || step.Use == fit.UseBoth {
			lowest, highest = min(lowest, step.Rate), max(highest, step.Rate)
		}
	}
	if rate := point.Number(ArrivalRate.Key); point.Has(ArrivalRate.Key) && (rate > 1.01*highest || rate < lowest/2) {
		warnings.Addf("extrapolating: the fit saw steady response times only from %s to %s", units.Rate(lowest), units.Rate(highest))
	}
	if point.Process().MAP != nil && !f.queue.Capacity.Value.Known() {
		warnings.Add("extrapolating: the delay in a burst depends on the capacity, which the sweep did not reach")
	}
}

func (f *fitted) warnOfServer(point Inputs, warnings *headroom.Warnings) {
	measured := f.optimum()
	changed := func(key string) bool { return point.Source(key) > FromFit && point.Number(key) != measured[key] }
	if changed(Cores.Key) || changed(InterruptCores.Key) {
		warnings.Addf("extrapolating: the fit saw interrupts on %g of %g cores, and the work per request is taken to stay the same",
			measured[InterruptCores.Key], measured[Cores.Key])
	}
	if f.model != "mtrr" {
		return
	}
	seen, busy := measured[Threads.Key], mostBusy(point)
	saturated := seen > 0 && float64(f.saved.Models[f.model].Params["saturation"].High) < seen
	switch {
	case seen == 0 && point.Source(Threads.Key) != FromFit && busy > measured["saturation"]:
		warnings.Add("extrapolating: without the server's threads, the fit cannot tell a saturation point from a thread limit, so more threads may gain more than shown; " +
			"give fit queue --threads, or use a fit from headroom profile")
	case seen > 0 && busy > seen && !saturated:
		warnings.Addf("extrapolating: the fit saw %g threads and cannot tell whether more would help, so they may gain more than shown; use a fit from headroom profile", seen)
	}
}

func (f *fitted) warnOfLevel(point Inputs, warnings *headroom.Warnings) {
	levels := f.speedup.Levels
	if len(levels) > 0 && mostBusy(point) > levels[len(levels)-1].M {
		warnings.Addf("extrapolating: the fit saw at most %g busy threads; with more, throughput may rise further or collapse", levels[len(levels)-1].M)
	}
	if f.speedup.Collapse != nil && mostBusy(point) > f.speedup.Collapse.After {
		warnings.Addf("throughput was seen to collapse past %g busy threads, which this model cannot show", f.speedup.Collapse.After)
	}
}

// mostBusy is the number of threads that can be busy at once.
func mostBusy(point Inputs) float64 {
	busy := point.Number(OtherThreads.Key) + point.Number("total_threads")
	for _, threads := range point.List(Threads.Key) {
		busy += threads
	}
	return busy
}
