package analysis

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit"
	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/results/require"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/loadgen/arrival"
)

// SweepResult is latency against rate, and what follows from it.
type SweepResult struct {
	// BusyBefore is set if the cores that were found full were nearly so under the lightest load.
	BusyBefore bool `json:"-"`
	// OutOfTime is set if the time limit ended the sweep before every rate had its least share.
	OutOfTime bool `json:"-"`

	Steps []SweepStep `json:"steps"` // by rate, without the short ones that located the knee
	// Capacity is the highest rate that meets the Objective or, without one,
	// MaxThroughput. Either has only a Low if the sweep never got past it.
	Capacity      headroom.Estimate `json:"capacity"`
	MaxThroughput headroom.Estimate `json:"max_throughput"`
	Objective     []string          `json:"objective"`
	Collapsed     bool              `json:"collapsed"` // throughput fell under overload
	Fit           *fit.QueueResult  `json:"fit"`       // nil, with a warning, if the steps cannot carry one
	Outlook       *Outlook          `json:"outlook"`   // nil unless the Fit predicts percentiles
	Incomplete    bool              `json:"incomplete"`

	Checks []SweepStep `json:"checks"` // loads that were measured beside the Steps and kept out of the Fit
	Rounds int         `json:"rounds"` // 0 if each rate was measured in one piece
	// Precision is how far the Capacity's interval reaches from its value, as a share of that.
	Precision headroom.Float `json:"precision"`
	LimitedBy Limit          `json:"limited_by"`
	// Concurrency is how many requests are served at once, if that is what limits throughput.
	Concurrency headroom.Float `json:"concurrency"`
	Outcome

	fitWarnings headroom.Warnings // of what the run lacks for the Fit
}

// MarshalJSON adds the Fit's warnings to the others. JSON holds the Fit even when
// a report would not show it.
func (r *SweepResult) MarshalJSON() ([]byte, error) {
	type fields SweepResult
	all := fields(*r)
	if r.Fit != nil {
		all.Warnings = slices.Clone(r.Warnings)
		all.Warnings.Add(slices.Concat(r.fitWarnings, r.Fit.Warnings)...)
	}
	return json.Marshal(all)
}

// SweepStep is one rate of a sweep.
type SweepStep struct {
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
	Overloaded  bool              `json:"overloaded"`
	Meets       *bool             `json:"meets_objective"` // nil without an objective
	Verdict     loadgen.Verdict   `json:"verdict"`
	Cost        *Cost             `json:"cost"`
	Pauses      *Pauses           `json:"pauses"`

	Duration float64 `json:"duration_s"` // of all its slices
	Slices   int     `json:"slices"`
	LeftOut  int     `json:"slices_left_out"` // as invalid

	// Arrival and Share are a check's, as it was given.
	Arrival string  `json:"arrival,omitempty"`
	Share   float64 `json:"share,omitempty"`

	Source *rundir.Step `json:"-"`
}

// ObjectiveOf returns the conditions that a sweep searched under.
func ObjectiveOf(run *rundir.Run) (Objective, error) {
	var objective Objective
	if run.Manifest.Sweep != nil {
		for _, text := range run.Manifest.Sweep.Objective {
			condition, err := require.Parse(text)
			if err != nil {
				return nil, err
			}
			objective = append(objective, condition)
		}
	}
	return objective, nil
}

// Curve is Sweep without the fit and the diagnosis.
func Curve(run *rundir.Run) (*SweepResult, error) {
	objective, err := ObjectiveOf(run)
	steps := Measured(run)
	if err != nil || len(steps) == 0 {
		return nil, cmp.Or(err, errEmpty(run))
	}
	result := &SweepResult{
		Objective: []string{}, Incomplete: !run.Complete(), Outcome: newOutcome(run),
		Checks: []SweepStep{}, Rounds: Rounds(steps), Concurrency: headroom.Unknown(),
	}
	for _, step := range steps {
		result.Steps = append(result.Steps, describe(step, objective))
	}
	design := orZero(run.Manifest.Sweep)
	for _, step := range Checks(run) {
		check := describe(step, objective)
		if step.Check > 0 && step.Check <= len(design.Checks) {
			check.Share = design.Checks[step.Check-1].Share
		}
		result.Checks = append(result.Checks, check)
	}
	result.Warnings.Add(leftOut(run, steps)...)
	result.MaxThroughput, result.Collapsed = MaxThroughput(steps), Collapsed(steps)
	result.Capacity = result.MaxThroughput
	if len(objective) > 0 {
		result.Capacity = objective.HighestRate(steps)
	}
	for _, condition := range objective {
		result.Objective = append(result.Objective, condition.Text)
	}
	result.Precision, result.LimitedBy = Precision(result.Capacity), limitOf(result.MaxThroughput, steps)
	result.noteDesign(design, steps)
	result.noteCapacity(steps)
	result.noteHosts(run)
	result.noteDoubts(steps)
	return result, nil
}

// Sweep finds the capacity, names the bottleneck and fits queueing models.
func Sweep(ctx context.Context, run *rundir.Run) (*SweepResult, error) {
	result, err := Curve(run)
	if err != nil {
		return nil, err
	}
	if result.Fit, result.fitWarnings, err = FitQueue(ctx, run, fit.QueueOptions{}); err == nil {
		objective, _ := ObjectiveOf(run) // Curve has read it already
		result.Outlook, err = OutlookOf(ctx, result.Fit, objective)
	}
	result.findCause(run)
	if result.Outlook != nil {
		result.Warnings.Add(result.Fit.Latency.Warnings...)
	} else if Predicts(result.Fit) {
		result.Warnings.Add(result.Fit.Warnings...)
	}
	return result, result.noteFit(err)
}

// Predicts reports whether a model is fit for planning: at rates that it never saw,
// it was off by no more than 15% on average.
func Predicts(model *fit.QueueResult) bool { return model != nil && model.Validation.MeanError <= 0.15 }

func describe(step *rundir.Step, objective Objective) SweepStep {
	r := step.Result
	described := SweepStep{
		Step: step.Number, Rate: RateOf(step), OfferedRate: r.OfferedRate, Throughput: r.Throughput,
		Planned: r.Planned, OK: r.OK, Failed: r.Failed, Dropped: r.Dropped,
		Latency: r.Latency, Response: MeanLatency(step), Overloaded: Overloaded(step), Verdict: r.Verdict, Source: step,
		Cost: CostOf(step.Parts()...), Pauses: PausesOf(step),
		Duration: r.Duration, Slices: len(step.Parts()), LeftOut: step.LeftOut, Arrival: step.Arrival,
	}
	if len(objective) > 0 {
		described.Meets = new(objective.Meets(step))
	}
	return described
}

func (r *SweepResult) noteCapacity(steps []*rundir.Step) {
	switch {
	case r.MaxThroughput.Value.Known(), r.OutOfTime:
	case r.LimitedBy == LimitGenerator && r.MaxThroughput.Low.Known():
		r.Warnings.Addf("the generator reached its own limit, "+
			"so the server's most throughput is only known to be at least %s",
			units.Rate(r.MaxThroughput.Low))
	case StillRising(steps):
		r.Warnings.Addf("the server lost requests, but its throughput still rose with the rate, "+
			"so the most is only known to be at least %s; measure higher rates", units.Rate(r.MaxThroughput.Low))
	case r.MaxThroughput.Low.Known():
		r.Warnings.Addf("no valid step overloaded the server, "+
			"so its most throughput is only known to be at least %s; measure higher rates, "+
			"with more generator threads or hosts if those were the limit", units.Rate(r.MaxThroughput.Low))
	default:
		r.Warnings.Add("no step is valid, so the capacity is unknown")
	}
	if len(r.Objective) > 0 && !r.Capacity.Value.Known() && r.Capacity.High.Known() {
		r.Warnings.Add("no rate that was measured meets the objective")
	}
	if r.Collapsed {
		r.Warnings.Add("throughput collapsed under overload: past its capacity this server does less work, " +
			"not the same")
	}
}

// QueueSteps turns a sweep's usable steps into the input of fit.Queue. Arrivals
// other than Poisson, which its models assume, are a *headroom.InputError.
func QueueSteps(run *rundir.Run) ([]fit.QueueStep, headroom.Warnings, error) {
	for _, class := range run.Manifest.Load.Classes {
		if class.Arrivals != nil && class.Arrivals.Kind != arrival.KindPoisson {
			return nil, nil, headroom.Invalid("the queueing models assume Poisson arrivals, and these were %s",
				class.Arrivals).
				Try("fit a Poisson sweep, then ask 'headroom predict' about other arrivals").At(run.Dir, 0)
		}
	}
	steps := slices.DeleteFunc(Measured(run), func(step *rundir.Step) bool { return !Usable(step) })
	var generatorCPUs []int
	for _, step := range steps {
		generatorCPUs = append(generatorCPUs, step.GeneratorCPUs...)
	}
	generatorCPUs = cpuset.Of(generatorCPUs...)
	inputs := make([]fit.QueueStep, len(steps))
	sameCores := true
	for i, step := range steps {
		r, response := step.Result, MeanLatency(step)
		inputs[i] = fit.QueueStep{
			Rate: float64(r.OfferedRate), Throughput: r.Throughput, Response: response.Value, ResponseSE: response.SE,
			Loss: headroom.Float(loss(step)), Duration: headroom.Float(r.Duration), Backlog: fallsBehind(step),
			Cores: serverCores(step, generatorCPUs),
		}
		sameCores = sameCores && len(inputs[i].Cores) == len(inputs[0].Cores)
	}
	for i := range inputs {
		if !sameCores {
			inputs[i].Cores = nil
		}
	}
	return inputs, leftOut(run, Measured(run)), nil
}

func serverCores(step *rundir.Step, generatorCPUs []int) []fit.QueueCore {
	window, _ := step.Window()
	var cores []fit.QueueCore
	for _, cpu := range window.CPUs {
		if softirq := cpu.SoftirqShare().Value; cpu.Busy().Known() && softirq.Known() &&
			!cpuset.Has(generatorCPUs, cpu.ID) {
			cores = append(cores, fit.QueueCore{Busy: max(cpu.Busy(), softirq), Softirq: softirq})
		}
	}
	return cores
}
