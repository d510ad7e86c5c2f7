package analysis

import (
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/results/require"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
)

// Objective is the conditions that a rate must meet. An overloaded server meets none.
type Objective []require.Condition

// Meets reports whether a step met the objective, by however little.
func (o Objective) Meets(step *rundir.Step) bool {
	return !Overloaded(step) && !slices.ContainsFunc(o,
		func(c require.Condition) bool { return !c.Check(step.Result).Passed })
}

// Sure reports whether a step met or missed the objective by more than its noise.
func (o Objective) Sure(step *rundir.Step) bool {
	if o.Meets(step) {
		return !slices.ContainsFunc(o, func(c require.Condition) bool { return !decided(c, step) })
	}
	return Overloaded(step) || slices.ContainsFunc(o, func(c require.Condition) bool {
		return !c.Check(step.Result).Passed && decided(c, step)
	})
}

// nearMisses is how many more clumps a step that stayed just under a limit might have met.
const nearMisses = 3

// decided reports whether a step is significantly on one side of a condition's
// limit. A percentile is tested by the share of requests that took longer than
// the limit, which can be averaged over batches as a percentile cannot.
func decided(c require.Condition, step *rundir.Step) bool {
	class := slices.IndexFunc(step.Result.Classes, func(r loadgen.ClassResult) bool {
		return c.Metric.Class != "" && r.Name == c.Metric.Class
	})
	quantile, isQuantile := c.Metric.Quantile()
	limit := c.Limit
	if isQuantile {
		limit = 1 - quantile
	}
	tallyOf := func(interval loadgen.Interval) loadgen.Tally {
		if class >= 0 && class < len(interval.Classes) {
			return interval.Classes[class]
		}
		return interval.Total()
	}
	parts := func(interval loadgen.Interval) (float64, float64) {
		switch t := tallyOf(interval); {
		case isQuantile:
			return longerThan(t.Histograms.Latency, c.Limit), float64(t.Histograms.Latency.Count())
		case c.Metric.Unit == require.Share:
			return float64(t.Failed + t.Dropped), float64(t.Planned)
		case c.Metric.Unit == require.PerSecond:
			return float64(t.Completed), interval.End - interval.Start
		default:
			return t.CompletedLatency, float64(t.Completed)
		}
	}
	estimate := Ratio(step, parts)
	var worst float64
	for _, interval := range step.Measured() {
		count, _ := parts(interval)
		worst = max(worst, count)
	}
	if seen := float64(c.Check(step.Result).Value); isQuantile && seen < c.Limit {
		// A step that came near the limit without passing it shows its clumps a little lower down.
		for _, interval := range step.Measured() {
			worst = max(worst, nearMisses*longerThan(tallyOf(interval).Histograms.Latency, seen)*seen/c.Limit)
		}
	}
	if isQuantile || c.Metric.Unit == require.Share {
		// Slow and failed requests come in rare clumps, of which a lucky step sees too
		// few to know their spread. So the upper end takes the spread that clumps like
		// these would have at the limit, and allows for one more of them.
		if value := float64(estimate.Value); value > 0 && value < limit {
			estimate.High = estimate.Value + (estimate.High-estimate.Value)*headroom.Float(math.Sqrt(limit/value))
		}
		estimate.High += headroom.Float(max(worst, 3)) / headroom.Float(step.Result.Planned)
	}
	return !estimate.Covers(limit) || limit == 0 && estimate.Value == 0
}

func longerThan(h loadgen.Histogram, limit float64) float64 {
	var n int64
	for top, count := range h.Buckets() {
		if top > limit {
			n += count
		}
	}
	return float64(n)
}

// Boundary splits steps, in order of rate, into those below and above the highest
// rate that meets the objective. Near it noise makes them disagree, so the split
// is the lowest that contradicts the fewest. Unusable steps are left out.
func (o Objective) Boundary(steps []*rundir.Step) (below, above []*rundir.Step) {
	steps = slices.DeleteFunc(slices.Clone(steps), func(step *rundir.Step) bool { return !Usable(step) })
	split, lead, bestLead := 0, 0, 0
	for i, step := range steps {
		if !o.Meets(step) {
			lead--
		} else if lead++; lead > bestLead {
			split, bestLead = i+1, lead
		}
	}
	return steps[:split], steps[split:]
}

// HighestRate estimates the highest rate that meets the objective. The value is
// a rate that did meet it. The interval runs from the nearest rate below that
// surely met it to the nearest above that surely did not.
func (o Objective) HighestRate(steps []*rundir.Step) headroom.Estimate {
	below, above := o.Boundary(steps)
	e := unknown()
	if len(below) > 0 && len(above) > 0 {
		e.Value = headroom.Float(RateOf(below[len(below)-1]))
	}
	for _, step := range below {
		if o.Meets(step) && o.Sure(step) {
			e.Low = headroom.Float(RateOf(step))
		}
	}
	for _, step := range slices.Backward(above) {
		if !o.Meets(step) && o.Sure(step) {
			e.High = headroom.Float(RateOf(step))
		}
	}
	return e
}
