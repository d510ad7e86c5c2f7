// Package analysis works out what an experiment shows. Every function depends on the run
// alone, so that it gives the same answer later and elsewhere.
//
// This package has what all experiments share, which is the [Outcome]: findings, costs and
// pauses. It also describes a single load. The packages sweep, profile, tune and demo add
// what is their own. Whether a server kept up is decided in package capacity.
package analysis

import (
	"cmp"
	"errors"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/linux/serverproc"
	"github.com/headroom/headroom/internal/results/capacity"
	"github.com/headroom/headroom/internal/results/observe"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/probes"
)

// Outcome is what the results of all experiments share.
type Outcome struct {
	Dir string `json:"dir,omitempty"` // the run directory
	// Findings are those of the step at which the server was at its limit.
	Findings []probes.Finding `json:"findings"`
	// Bottleneck is the conclusion from them.
	Bottleneck Bottleneck `json:"bottleneck"`
	// Tiers are the server's, each after its caller, and CoreTimes whose each core's time was.
	Tiers     []Tier     `json:"tiers"`
	CoreTimes []CoreTime `json:"core_time"`
	// Diagnosed is that step, or nil if there is none.
	Diagnosed *capacity.Point `json:"-"`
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

	timed bool // the window shows how busy the cores were
}

// Notes returns the warnings.
func (o Outcome) Notes() headroom.Warnings { return o.Warnings }

// NewOutcome gathers the warnings of the run and of its steps. Of each kind it keeps the first.
func NewOutcome(run *rundir.Run) Outcome {
	o := Outcome{Dir: run.Dir, Findings: []probes.Finding{}, Tiers: []Tier{}, CoreTimes: []CoreTime{},
		Bottleneck: cannotTell("no step could be diagnosed", "", "")}
	o.Warnings.Add(run.Warnings...)
	o.Warnings.Add(responseWarnings(run)...)
	var kinds []string
	first, steps := map[string]string{}, map[string][]int{}
	// No figure rests on a step that only located the knee, and the last such step is overloaded on purpose.
	used := containers.Filter(run.Steps, func(step *rundir.Step) bool { return step.Role != rundir.RoleBracket })
	// Likewise, a sweep's rounds overload the server on purpose.
	inRounds := run.Manifest.Kind == rundir.KindSweep && slices.ContainsFunc(used, (*rundir.Step).IsSlice)
	baseline := capacity.BaselineOf(run)
	steady := containers.Filter(used, func(step *rundir.Step) bool { return baseline.Classify(step).Steady() })
	if inRounds && len(steady) > 0 {
		used = steady
	}
	for _, step := range used {
		for kind, warning := range step.Result.EachWarning() {
			kind = cmp.Or(kind, warning)
			if steps[kind] == nil {
				kinds, first[kind] = append(kinds, kind), warning
			}
			steps[kind] = slices.Compact(append(steps[kind], step.Number)) // each shard of a step may say it
		}
	}
	for _, kind := range kinds {
		switch warning, numbers := first[kind], steps[kind]; {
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

// Diagnose sets the findings and the tiers of a point, and the pauses of that point or of steady ones, given in order of rate.
// There are no findings if the server's host was not probed. [Outcome.Weigh] concludes from them.
func (o *Outcome) Diagnose(run *rundir.Run, step *capacity.Point, steady ...*capacity.Point) {
	options, paused := probes.DiagnoseOptions{GeneratorCPUs: step.GeneratorCPUs}, []*capacity.Point{step}
	if len(steady) > 0 {
		paused = steady
		if top := steady[len(steady)-1]; top.Result.Throughput >= step.Result.Throughput/2 {
			sustained, _ := top.Window()
			options.Sustained = &sustained
		}
	}
	o.Diagnosed, o.Server, o.Pauses = step, step.Server, PausesOf(paused...)
	window, probed := step.Window()
	if !probed {
		return
	}
	diagnosis := probes.Diagnose(window, run.HostOf(step.Step), options)
	if server := run.Manifest.Server; server != nil {
		observe.AdviseFor(server.Name, diagnosis.Findings, run.Manifest.Command...)
	}
	o.Window, o.Findings, o.timed = window, diagnosis.Findings, diagnosis.Timed
	o.CPUParts, o.Drops, o.Cost = window.CPUParts(), window.DropReasons(), CostOf(step.Slices...)
	o.Tiers = tiersOf(step.Step, window)
	o.CoreTimes = coreTimes(step.Step, window, o.Tiers)
	o.Warnings.Add(diagnosis.Warnings...)
	for _, tier := range window.Tiers {
		if tier.There != nil {
			o.add(findingsThere(run, tier)...)
		}
	}
}

// findingsThere diagnoses the host of a remote tier.
func findingsThere(run *rundir.Run, remote probes.Tier) []probes.Finding {
	all := probes.Diagnose(*remote.There, probes.Host{}, probes.DiagnoseOptions{}).Findings
	all = containers.Filter(all, func(f probes.Finding) bool { return f.Kind != probes.NothingFound })
	observe.AdviseFor(remote.Host, all, run.Manifest.Command...)
	for i := range all {
		all[i].Summary, all[i].TierID = all[i].Summary+", on "+remote.Host, idThere(remote, all[i].TierID)
	}
	return all
}

// LeftOut warns of what a fit to some steps lacks: what the run has lost, and the
// invalid steps, with the first one's reason.
func LeftOut(run *rundir.Run, steps []*rundir.Step) headroom.Warnings {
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

// NoteFit turns a fitter's refusal of the data into a warning.
func (o *Outcome) NoteFit(err error) error {
	var input *headroom.InputError
	if errors.As(err, &input) {
		o.Warnings.Addf("no model was fitted: %v", input)
		return nil
	}
	return err
}

// ErrEmpty is the error for a run without a step to analyse.
func ErrEmpty(run *rundir.Run) error {
	return headroom.Invalid("the run ended before it measured anything").At(run.Dir, 0)
}
