package sweep

import (
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/results/analysis"
	"github.com/headroom/headroom/internal/results/capacity"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/probes"
)

// findCause diagnoses a sweep: the host at the limit, the pauses below it, and what
// only the curve as a whole can show.
func (r *Result) findCause(run *rundir.Run) {
	r.Diagnose(run, r.stepAtLimit(), containers.Filter(r.Curve.Points, (*capacity.Point).Steady)...)
	if p := r.Pauses; p != nil { // each rate has its own tail
		p.TailShare, p.CalmP99 = headroom.Unknown(), headroom.Unknown()
	}
	evidence := analysis.Evidence{Sought: true, Limited: r.MaxThroughput.Value.Known(), Plateau: r.MaxThroughput.Value.Known(),
		Findings: r.findRateLimit()}
	if lightest := r.Steps[0].Source; lightest.Offered() <= r.Diagnosed.Offered()/3 {
		evidence.Light = lightest
	}
	if evidence.Plateau {
		evidence.Saturated = r.Curve.Plateau()
		service, throughput := r.serviceAndThroughput()
		evidence.Service, evidence.AtOnce = headroom.Float(service), headroom.Float(max(throughput*service, sharingAtOnce(r.Fit)))
	}
	r.Weigh(evidence)
	if r.Bottleneck.Kind == probes.ConcurrencyLimit && evidence.AtOnce >= 0.5 {
		r.Concurrency = evidence.AtOnce
	}
	if r.LimitedBy == capacity.LimitGenerator && slices.ContainsFunc(r.Findings, isFullCore) {
		r.LimitedBy = capacity.LimitBoth
	}
}

func isFullCore(f probes.Finding) bool {
	return f.Kind == probes.CPUSaturated ||
		f.Severity == probes.Critical && (f.Kind == probes.ThreadSaturated || f.Kind == probes.SoftirqBottleneck)
}

// stepAtLimit returns the step to diagnose: of those that overloaded the server, the
// lowest that was measured longest, without the slices in which it kept up. Without one it is the step with the highest throughput that
// the generator could reach, or else the highest valid one.
func (r *Result) stepAtLimit() *capacity.Point {
	limit := r.Steps[len(r.Steps)-1]
	for _, step := range slices.Backward(r.Steps) {
		light := step.OfferedRate < r.MaxThroughput.Low/2 // whatever it lost
		better := step.Overloaded && !light && (!limit.Overloaded || step.Slices >= limit.Slices)
		if step.Verdict.Valid && (better || !limit.Verdict.Valid) {
			limit = step
		}
	}
	for _, step := range r.Steps {
		if r.LimitedBy == capacity.LimitGenerator && step.Source.GeneratorFull() && step.Throughput > limit.Throughput {
			limit = step
		}
	}
	return r.Curve.Baseline.OverloadedPart(limit.Source)
}
