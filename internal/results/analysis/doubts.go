package analysis

import (
	"slices"

	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/results/rundir"
)

// noteDoubts warns where a sweep's overloaded steps may not show the server's limit.
func (r *SweepResult) noteDoubts(steps []*rundir.Step) {
	steps = slices.DeleteFunc(slices.Clone(steps), func(step *rundir.Step) bool { return !Usable(step) })
	if len(steps) == 0 {
		return
	}
	var offered, lost float64
	for _, step := range steps {
		if rate := step.Result.OfferedRate; rate < r.MaxThroughput.Low/2 {
			offered, lost = offered+float64(rate), lost+float64(rate)*loss(step)
		}
	}
	lightest, heaviest := steps[0], steps[len(steps)-1]
	switch {
	case slices.ContainsFunc(steps, startedCold):
		r.Warnings.Add("even the quickest response took longer than the warm-up, " +
			"so a step's throughput, and the capacity, may be too low; raise --warmup")
	case lost > overloadLoss*offered:
		r.Warnings.Addf("%s of the requests were lost even under light load, "+
			"so those steps count as overloaded and meet no objective; if such answers are meant, "+
			"name them in --expect-status", units.Percent(lost/offered))
	case r.MaxThroughput.Value.Known() &&
		!slices.ContainsFunc(steps, func(step *rundir.Step) bool { return !Overloaded(step) }):
		r.Warnings.Add("every valid step overloaded the server, which may do more when it is offered less; " +
			"measure lower rates")
	case Overloaded(heaviest) && 2*heaviest.Result.Capped > heaviest.Result.Planned &&
		heaviest.Result.Wire.Mean < 1.5*lightest.Result.Wire.Mean:
		r.Warnings.Add("under overload requests waited for a connection, " +
			"while the server answered about as fast as ever, so the limit may be the generator's; raise --connections")
	}
}

// startedCold reports whether the requests in service were still piling up when the
// window began. In a real overload, most requests wait far longer than the first.
func startedCold(step *rundir.Step) bool {
	r := step.Parts()[0].Result
	return float64(r.Latency.Min)-r.Warmup > overloadGrowth*r.Duration && r.Latency.P50 < 1.2*r.Latency.Min
}

// noteDesign warns of what a sweep was asked for and did not achieve.
func (r *SweepResult) noteDesign(design rundir.Sweep, steps []*rundir.Step) {
	if r.Incomplete {
		return
	}
	fewRounds := design.Precision > 0 && r.Rounds < LeastRounds || len(r.Steps) < len(design.Rates)
	if r.OutOfTime = design.TimeLimit > 0 && fewRounds && !r.Collapsed; r.OutOfTime {
		r.Warnings.Addf("the time limit of %s ended the sweep before every rate had its share; raise --time-limit",
			units.Time(design.TimeLimit))
	} else if design.Precision > 0 && float64(r.Precision) > design.Precision && r.Precision.Known() {
		remedy := "a quieter host would narrow that, and a longer --time-limit may"
		if len(r.Objective) == 0 && LimitedByDrift(steps, design.Precision) {
			remedy = "the server's speed wanders that much from round to round, so only a quieter host would narrow it"
		}
		r.Warnings.Addf("the capacity is known to within %s, not the %s aimed for; %s",
			units.Percent(r.Precision), units.Percent(design.Precision), remedy)
	}
	if missing := len(design.Checks) - len(r.Checks); missing > 0 {
		r.Warnings.Addf("%d of the checks were not measured, as the capacity was not found or the time ran out",
			missing)
	}
}

// noteHosts warns of a sweep that was resumed on another machine.
func (r *SweepResult) noteHosts(run *rundir.Run) {
	for _, step := range run.Steps {
		if first := run.Manifest.Host; first != nil && step.Host != nil && step.Host.Name != first.Name {
			r.Warnings.Addf("the sweep began on %s and went on from step %d on %s, so its figures mix two hosts",
				first.Name, step.Number, step.Host.Name)
			return
		}
	}
}
