package sweep

import (
	"fmt"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/base/saturation"
	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/results/capacity"
	"github.com/headroom/headroom/internal/results/rundir"
)

// noteDoubts warns where a sweep's overloaded steps may not show the server's limit.
func (r *Result) noteDoubts() {
	points, light := containers.Filter(r.Curve.Points, (*capacity.Point).Valid), r.Curve.Baseline
	switch {
	case slices.ContainsFunc(points, startedCold):
		r.Warnings.Add("even the quickest response took longer than the warm-up, " +
			"so a step's throughput, and the capacity, may be too low; raise --warmup")
	case light.Loss-light.ClientErrors > saturation.LossShare && r.Steps[0].Failed > 0:
		r.Warnings.Addf("%s of the requests failed even under light load, so no rate meets an objective; "+
			"if such answers are meant, name them in --expect-status", units.Percent(light.Loss))
	case r.MaxThroughput.Value.Known() && !slices.ContainsFunc(points, (*capacity.Point).Steady):
		r.Warnings.Add("every valid step overloaded the server, which may do more when it is offered less; " +
			"measure lower rates")
	}
}

// startedCold reports whether the requests in service were still piling up when the
// window began. In a real overload, most requests wait far longer than the first.
func startedCold(p *capacity.Point) bool {
	const noticeable = 0.02 // of the window
	r := p.Slices[0].Result
	return r.OK > 0 && float64(r.Latency.Min)-r.Warmup > noticeable*r.Duration && r.Latency.P50 < 1.2*r.Latency.Min
}

// noteDesign warns of what a sweep was asked for and did not achieve.
func (r *Result) noteDesign(design rundir.Sweep) {
	if r.Incomplete {
		return
	}
	fewRounds := design.Precision > 0 && r.Rounds < capacity.LeastRounds || len(r.Steps) < len(design.Rates)
	r.OutOfTime = design.TimeLimit > 0 && fewRounds && !r.Collapsed
	if r.OutOfTime {
		r.Warnings.Addf("the time limit of %s ended the sweep before every rate had its share; raise --time-limit",
			units.Time(design.TimeLimit))
	} else if design.Precision > 0 && float64(r.Precision) > design.Precision && r.Precision.Known() {
		remedy := "a quieter host would narrow that, and a longer --time-limit may"
		if len(r.Objective) == 0 && r.Curve.LimitedByDrift(design.Precision) {
			remedy = "the server's speed wanders that much from round to round, so only a quieter host would narrow it"
		}
		if r.HostSpeedRange >= 1+headroom.Float(design.Precision) {
			remedy += fmt.Sprintf(" (the host's own speed varied by a factor of %.1f)", r.HostSpeedRange)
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
func (r *Result) noteHosts(run *rundir.Run) {
	for _, step := range run.Steps {
		if first := run.Manifest.Host; first != nil && step.Host != nil && step.Host.Name != first.Name {
			r.Warnings.Addf("the sweep began on %s and went on from step %d on %s, so its figures mix two hosts",
				first.Name, step.Number, step.Host.Name)
			return
		}
	}
}

func (r *Result) noteCapacity() {
	switch {
	case r.MaxThroughput.Value.Known(), r.OutOfTime:
	case r.LimitedBy == capacity.LimitGenerator && r.Curve.Capped():
		r.Warnings.Add("requests waited for a connection while the server answered about as fast as ever, " +
			"so the limit may be the generator's; raise --connections")
	case r.LimitedBy == capacity.LimitGenerator && r.MaxThroughput.Low.Known():
		r.Warnings.Addf("the generator reached its own limit, "+
			"so the server's maximum throughput is only known to be at least %s",
			units.Rate(r.MaxThroughput.Low))
	case r.Curve.StillRising():
		r.Warnings.Addf("the server lost requests, but its throughput still rose with the rate, "+
			"so its maximum is only known to be at least %s; measure higher rates", units.Rate(r.MaxThroughput.Low))
	case r.MaxThroughput.Low.Known():
		r.Warnings.Addf("no valid step overloaded the server, "+
			"so its maximum throughput is only known to be at least %s; measure higher rates, "+
			"with more generator threads or hosts if those were the limit", units.Rate(r.MaxThroughput.Low))
	default:
		r.Warnings.Add("no step is valid, so the capacity is unknown")
	}
	if len(r.Objective) > 0 && !r.Capacity.Value.Known() && r.Capacity.High.Known() {
		r.Warnings.Add("no rate that was measured meets the objective")
	}
	if r.Collapsed && !r.Curve.Points[len(r.Steps)-1].Throttled {
		r.Warnings.Add("throughput collapsed under overload: past its capacity this server does less work, " +
			"not the same")
	}
}
