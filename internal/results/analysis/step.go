// Package analysis works out what an experiment shows. Every function here
// depends on the run alone, so that it gives the same answer later and elsewhere.
package analysis

import (
	"cmp"
	"math"
	"regexp"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/stats"
	"github.com/headroom/headroom/internal/linux/serverproc"
	"github.com/headroom/headroom/internal/results/observe"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/probes"
)

// Ratio estimates the sum of one quantity over the sum of another across a step's
// measured intervals. Its interval comes from the spread between the step's slices or,
// if it has too few, from batch means, which allow for the correlation between
// neighbours. It is unknown without intervals.
func Ratio(step *rundir.Step, parts func(loadgen.Interval) (above, below float64)) headroom.Estimate {
	bySlice := len(step.Slices) >= fewestSlices
	var aboves, belows []float64
	var sumAbove, sumBelow float64
	for _, slice := range step.Parts() {
		for i, interval := range slice.Measured() {
			if i == 0 || !bySlice {
				aboves, belows = append(aboves, 0), append(belows, 0)
			}
			above, below := parts(interval)
			aboves[len(aboves)-1] += above
			belows[len(belows)-1] += below
			sumAbove, sumBelow = sumAbove+above, sumBelow+below
		}
	}
	// To first order, the ratio's error is the mean of these residuals.
	ratio := sumAbove / sumBelow
	for i := range aboves {
		aboves[i] = ratio + (aboves[i]-ratio*belows[i])*float64(len(aboves))/sumBelow
	}
	return recentre(stats.BatchMeans(aboves), headroom.Float(ratio))
}

// Throughput estimates a step's ok responses per second.
func Throughput(step *rundir.Step) headroom.Estimate {
	return recentre(Ratio(step, func(i loadgen.Interval) (float64, float64) {
		return float64(i.Total().Completed), i.End - i.Start
	}), step.Result.Throughput)
}

// MeanLatency estimates the mean latency of a step's ok requests.
func MeanLatency(step *rundir.Step) headroom.Estimate {
	return recentre(Ratio(step, func(i loadgen.Interval) (float64, float64) {
		total := i.Total()
		return total.CompletedLatency, float64(total.Completed)
	}), step.Result.MeanOKLatency)
}

// recentre moves the interval of a quantity that cannot be negative to a value.
func recentre(e headroom.Estimate, value headroom.Float) headroom.Estimate {
	shift := value - e.Value
	return atLeastZero(headroom.Estimate{Value: value, SE: e.SE, Low: e.Low + shift, High: e.High + shift})
}

func atLeastZero(e headroom.Estimate) headroom.Estimate {
	e.Low = max(e.Low, 0) // NaN stays NaN
	return e
}

func unknown() headroom.Estimate { return headroom.Point(math.NaN()) }

// Diagnose ranks what limited the server's host during a step. It has no
// findings if that host was not probed.
func Diagnose(run *rundir.Run, step *rundir.Step) probes.Diagnosis {
	window, probed := step.Window()
	if !probed {
		return probes.Diagnosis{Findings: []probes.Finding{}}
	}
	diagnosis := probes.Diagnose(window, run.HostOf(step), probes.DiagnoseOptions{GeneratorCPUs: step.GeneratorCPUs})
	excuseOverflow(diagnosis.Findings, step.Result)
	if server := run.Manifest.Server; server != nil {
		observe.AdviseFor(server.Name, diagnosis.Findings, run.Manifest.Command...)
	}
	return diagnosis
}

// Outcome is what the results of all experiments share.
type Outcome struct {
	Dir string `json:"dir,omitempty"` // the run directory
	// Findings are those of the step at which the server was at its limit.
	Findings []probes.Finding `json:"findings"`
	// Diagnosed is that step, or nil if there is none.
	Diagnosed *rundir.Step `json:"-"`
	// Server is what was found of the server's processes, or nil.
	Server *serverproc.Server `json:"server"`
	// Pauses are those of that step or, in a sweep, of all rates that the server kept up with.
	Pauses *Pauses `json:"pauses"`
	// Window is what the server's host did meanwhile. The next three are figures of it.
	Window   probes.Delta      `json:"-"`
	CPUParts []probes.CPUParts `json:"cpu_parts"`
	Drops    map[string]uint64 `json:"drop_reasons"`
	Cost     *Cost             `json:"cost"`

	Warnings headroom.Warnings `json:"warnings"`
}

// Notes returns the warnings.
func (o Outcome) Notes() headroom.Warnings { return o.Warnings }

var figures = regexp.MustCompile(`-?[\d.,]+`)

// newOutcome gathers the warnings of the run and of its steps. Of those that differ
// only in their figures it keeps the first.
func newOutcome(run *rundir.Run) Outcome {
	o := Outcome{Dir: run.Dir, Findings: []probes.Finding{}}
	o.Warnings.Add(run.Warnings...)
	o.Warnings.Add(responseWarnings(run)...)
	var warnings []string
	steps := map[string][]int{}
	// No figure rests on a step that only located the knee, and the last such step is overloaded on purpose.
	used := slices.DeleteFunc(slices.Clone(run.Steps), func(step *rundir.Step) bool {
		return step.Role == rundir.RoleBracket
	})
	// Likewise, a sweep's rounds overload the server on purpose.
	inRounds := run.Manifest.Kind == rundir.KindSweep && Rounds(used) > 0
	if inRounds && slices.ContainsFunc(used, Steady) {
		used = slices.DeleteFunc(used, func(step *rundir.Step) bool { return !Steady(step) })
	}
	for _, step := range used {
		for _, warning := range step.Result.Warnings {
			form := figures.ReplaceAllString(warning, "")
			if steps[form] == nil {
				warnings = append(warnings, warning)
			}
			steps[form] = slices.Compact(append(steps[form], step.Number)) // each shard of a step may say it
		}
	}
	for _, warning := range warnings {
		switch numbers := steps[figures.ReplaceAllString(warning, "")]; {
		case len(numbers) == len(used):
			o.Warnings.Add(warning)
		case inRounds:
			o.Warnings.Addf("in %d of %d slices, first in step %d: %s", len(numbers), len(used), numbers[0], warning)
		case len(numbers) == 1:
			o.Warnings.Addf("step %d: %s", numbers[0], warning)
		default:
			o.Warnings.Addf("step %d and %d more: %s", numbers[0], len(numbers)-1, warning)
		}
	}
	return o
}

// diagnose sets the findings of a step, and the pauses of that or other steps.
func (o *Outcome) diagnose(run *rundir.Run, step *rundir.Step, paused ...*rundir.Step) {
	if len(paused) == 0 {
		paused = []*rundir.Step{step}
	}
	diagnosis := Diagnose(run, step)
	o.Findings, o.Diagnosed, o.Server, o.Pauses = diagnosis.Findings, step, step.Server, PausesOf(paused...)
	o.addFindings(o.Pauses.findings()...)
	o.Window, _ = step.Window()
	o.CPUParts, o.Drops, o.Cost = o.Window.CPUParts(), o.Window.DropReasons(), CostOf(step.Parts()...)
	o.Warnings.Add(diagnosis.Warnings...)
}

// addFindings ranks more findings among the others. Cores shared with the generator
// come first, as they put all the rest in doubt.
func (o *Outcome) addFindings(more ...probes.Finding) {
	for _, f := range more {
		f.CPUs, f.Origins = []int{}, []probes.Origin{}
		o.Findings = slices.DeleteFunc(o.Findings, func(f probes.Finding) bool { return f.Kind == probes.NothingFound })
		o.Findings = append(o.Findings, f)
	}
	rank := func(f probes.Finding) int {
		switch f.Kind {
		case probes.SharedCores:
			return -2
		case probes.ConcurrencyLimit: // before its symptoms
			return -1
		}
		return slices.Index([]probes.Severity{probes.Critical, probes.Warning, probes.Info}, f.Severity)
	}
	slices.SortStableFunc(o.Findings, func(a, b probes.Finding) int { return cmp.Compare(rank(a), rank(b)) })
}

// leftOut warns of what a fit to some steps lacks: what the run has lost, and the
// invalid steps, with the first one's reason.
func leftOut(run *rundir.Run, steps []*rundir.Step) headroom.Warnings {
	warnings := slices.Clone(run.Warnings)
	var invalid []loadgen.Verdict
	for _, step := range steps {
		if verdict := step.Result.Verdict; !verdict.Valid && len(verdict.Reasons) > 0 {
			invalid = append(invalid, verdict)
		}
	}
	if len(invalid) > 0 {
		warnings.Addf("%d of %d steps are invalid and left out of the fit. The first: %s", len(invalid), len(steps),
			invalid[0].Reasons[0])
	}
	return warnings
}
