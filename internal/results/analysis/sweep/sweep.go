// Package sweep describes a sweep: its curve, its bottleneck, and the model that is fitted to it.
package sweep

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/base/stats"
	"github.com/headroom/headroom/internal/results/analysis"
	"github.com/headroom/headroom/internal/results/capacity"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
)

// Result is latency against rate, and what follows from it.
type Result struct {
	// OtherStructure is set if the model that is shown serves another number at once than was measured.
	OtherStructure bool `json:"-"`
	// OutOfTime is set if the time limit ended the sweep before every rate had its least share.
	OutOfTime bool `json:"-"`

	Curve *capacity.Curve `json:"-"`
	Steps []Step          `json:"steps"` // by rate, without the short ones that located the knee
	// Capacity is the highest rate that meets the Objective or, without one,
	// MaxThroughput. Either has only a Low if the sweep never got past it.
	Capacity      headroom.Estimate `json:"capacity"`
	MaxThroughput headroom.Estimate `json:"max_throughput"`
	Objective     []string          `json:"objective"`
	Collapsed     bool              `json:"collapsed"` // throughput fell under overload
	Fit           *fit.QueueResult  `json:"fit"`       // nil, with a warning, if the steps cannot carry one
	Outlook       *Outlook          `json:"outlook"`   // nil unless the Fit predicts percentiles
	Changed       *capacity.Change  `json:"changed"`   // nil unless the server changed during the sweep
	Incomplete    bool              `json:"incomplete"`

	Checks []Step `json:"checks"` // loads that were measured beside the Steps and kept out of the Fit
	Rounds int    `json:"rounds"` // 0 if each rate was measured in one piece
	// Precision is the half-width of the Capacity's confidence interval, as a share of its value.
	Precision headroom.Float `json:"precision"`
	// HostSpeedRange is the ratio of the host's speed in the fastest slices to that in the slowest.
	HostSpeedRange headroom.Float `json:"host_speed_range"`
	LimitedBy      capacity.Limit `json:"limited_by"`
	// Concurrency is how many requests are served at once, if that is what limits throughput.
	Concurrency headroom.Float `json:"concurrency"`
	analysis.Outcome

	fitWarnings headroom.Warnings // of what the run lacks for the Fit
}

// MarshalJSON adds the Fit's warnings to the others. JSON holds the Fit even when
// a report would not show it.
func (r *Result) MarshalJSON() ([]byte, error) {
	type fields Result
	all := fields(*r)
	if r.Fit != nil {
		all.Warnings = slices.Clone(r.Warnings)
		all.Warnings.Add(slices.Concat(r.fitWarnings, r.Fit.Warnings)...)
	}
	return json.Marshal(all)
}

// Step is one rate of a sweep.
type Step struct {
	Step        int               `json:"step"` // the number of its first slice in the run directory
	Rate        float64           `json:"rate"` // as asked for
	OfferedRate headroom.Float    `json:"offered_rate"`
	Throughput  headroom.Float    `json:"throughput"`
	Planned     int64             `json:"planned"`
	OK          int64             `json:"ok"`
	Failed      int64             `json:"failed"`
	Dropped     int64             `json:"dropped"`
	Latency     loadgen.Summary   `json:"latency_s"`
	Response    headroom.Estimate `json:"response_s"` // the mean latency of the ok requests
	State       capacity.State    `json:"state"`
	Overloaded  bool              `json:"overloaded"`
	Meets       *bool             `json:"meets_objective"` // nil without an objective
	Verdict     loadgen.Verdict   `json:"verdict"`
	Cost        *analysis.Cost    `json:"cost"`
	Pauses      *analysis.Pauses  `json:"pauses"`

	Duration float64 `json:"duration_s"` // of all its slices
	Slices   int     `json:"slices"`
	LeftOut  int     `json:"slices_left_out"` // as invalid

	// Arrival and Share are a check's, as it was given.
	Arrival string  `json:"arrival,omitempty"`
	Share   float64 `json:"share,omitempty"`

	Source *capacity.Point `json:"-"`
}

// Describe is Analyse without the fit and the diagnosis.
func Describe(run *rundir.Run) (*Result, error) {
	curve := capacity.Of(run)
	if len(curve.Points) == 0 {
		return nil, analysis.ErrEmpty(run)
	}
	result := &Result{
		Curve: curve, Changed: curve.Change, Capacity: curve.Capacity, MaxThroughput: curve.MaxThroughput, LimitedBy: curve.LimitedBy,
		Collapsed: curve.CollapsesAt() > 0, Precision: stats.HalfWidth(curve.Capacity), Rounds: curve.Rounds(),
		Objective: []string{}, Incomplete: !run.Complete(), Outcome: analysis.NewOutcome(run),
		Checks: []Step{}, Concurrency: headroom.Unknown(), HostSpeedRange: curve.HostSpeedRange(),
	}
	for _, p := range curve.Points {
		result.Steps = append(result.Steps, stepOf(curve, p))
	}
	design := containers.OrZero(run.Manifest.Sweep)
	for _, p := range curve.Checks {
		check := stepOf(curve, p)
		if p.Check > 0 && p.Check <= len(design.Checks) {
			check.Share = design.Checks[p.Check-1].Share
		}
		result.Checks = append(result.Checks, check)
	}
	for _, condition := range curve.Objective {
		result.Objective = append(result.Objective, condition.Text)
	}
	result.Warnings.Add(analysis.LeftOut(run, capacity.Steps(curve.Points))...)
	result.noteDesign(design)
	result.noteCapacity()
	result.noteHosts(run)
	result.noteDoubts()
	return result, nil
}

// Diagnose is Analyse without the fit.
func Diagnose(run *rundir.Run) (*Result, error) {
	result, err := Describe(run)
	if err == nil {
		result.findCause(run)
	}
	return result, err
}

// Analyse finds the capacity, names the bottleneck and fits queueing models.
func Analyse(ctx context.Context, run *rundir.Run) (*Result, error) {
	result, err := Describe(run)
	if err != nil {
		return nil, err
	}
	if result.Fit, result.fitWarnings, err = FitQueue(ctx, run, fit.QueueOptions{}); err == nil {
		result.Outlook, err = OutlookOf(ctx, result.Fit, result.Curve.Objective)
	}
	result.findCause(run)
	result.checkModel()
	if result.Outlook != nil {
		result.Warnings.Add(result.Fit.Latency.Warnings...)
	} else if Choose(result.Fit) == MeanModel {
		result.Warnings.Add(result.Fit.Warnings...)
	}
	return result, result.NoteFit(err)
}

func stepOf(curve *capacity.Curve, p *capacity.Point) Step {
	r := p.Result
	step := Step{
		Step: p.Number, Rate: p.Offered(), OfferedRate: r.OfferedRate, Throughput: r.Throughput,
		Planned: r.Planned, OK: r.OK, Failed: r.Failed, Dropped: r.Dropped, Latency: r.Latency, Response: p.MeanLatency(),
		State: p.State, Overloaded: p.Overloaded, Verdict: r.Verdict, Source: p,
		Cost: analysis.CostOf(p.Slices...), Pauses: analysis.PausesOf(p),
		Duration: r.Duration, Slices: len(p.Slices), LeftOut: p.LeftOut, Arrival: p.Arrival,
	}
	if len(curve.Objective) > 0 {
		step.Meets = new(curve.Meets(p))
	}
	return step
}
