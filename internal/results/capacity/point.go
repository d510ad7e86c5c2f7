package capacity

import (
	"cmp"
	"maps"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
)

// Point is one load and what became of it. Its Step is a stored one, or else
// several joined as if their measured windows had followed each other.
type Point struct {
	*rundir.Step
	// Slices are the stored steps that it consists of. LeftOut counts those that were invalid.
	Slices  []*rundir.Step
	LeftOut int

	State State
	// Overloaded is set if a Backlog grew or requests were lost, even if the point is not Valid.
	Overloaded, Backlog bool
	// Capped is set if the limit on connections kept the generator from sending more.
	Capped bool
	// Throttled is set if requests were Refused while the others did not queue, as by a rate limiter.
	Throttled bool
}

// Classify returns a stored step as a point.
func (b Baseline) Classify(step *rundir.Step) *Point {
	step = b.goodOnly(step)
	p := &Point{Step: step, Slices: []*rundir.Step{step}}
	p.classify(b)
	return p
}

// Each returns steps that are no sweep's as points, one for one.
func Each(steps ...*rundir.Step) []*Point {
	points := make([]*Point, len(steps))
	for i, step := range steps {
		points[i] = Baseline{}.Classify(step)
	}
	return points
}

// Points returns a run's loads as people count them: a sweep's slices are joined into
// one point for each rate and each check, after the steps that are not slices.
func Points(run *rundir.Run) (points []*Point) {
	c := Of(run)
	sliced := run.Manifest.Sweep != nil && run.Manifest.Import == nil && c.Rounds() > 0
	for _, step := range run.Steps {
		if !sliced || step.Kind() != rundir.KindSweep || step.Role == rundir.RoleBracket {
			points = append(points, c.Baseline.Classify(step))
		}
	}
	if !sliced {
		return points
	}
	return slices.Concat(points, c.Points, c.Checks)
}

// Steps returns the points' own steps.
func Steps(points []*Point) []*rundir.Step {
	steps := make([]*rundir.Step, len(points))
	for i, p := range points {
		steps[i] = p.Step
	}
	return steps
}

// Joined reports whether the point was measured in slices, as against in one piece.
func (p *Point) Joined() bool { return p.Step != p.Slices[0] }

// byRate returns a point for each load among the steps, in order of rate.
func (b Baseline) byRate(steps []*rundir.Step) (points []*Point) {
	steps = containers.Filter(steps, func(step *rundir.Step) bool { return step.Offered() > 0 })
	byLoad := func(a, b *rundir.Step) int { return cmp.Or(cmp.Compare(a.Offered(), b.Offered()), a.Check-b.Check) }
	slices.SortStableFunc(steps, byLoad)
	sliced := slices.ContainsFunc(steps, (*rundir.Step).IsSlice)
	for len(steps) > 0 {
		n := 1
		for sliced && n < len(steps) && byLoad(steps[0], steps[n]) == 0 {
			n++
		}
		if sliced {
			points = append(points, b.pool(steps[:n]))
		} else {
			points = append(points, b.Classify(steps[0]))
		}
		steps = steps[n:]
	}
	return points
}

// Pool returns the slices of one load that is no sweep's as a point.
func Pool(slices []*rundir.Step) *Point { return Baseline{}.pool(slices) }

// pool joins the usable slices of one load. The rest are only counted, unless they
// are so many that the usable ones would be a lucky few: then the point is invalid,
// and describes them all.
func (b Baseline) pool(all []*rundir.Step) *Point {
	usable, limited := containers.Filter(all, Usable), containers.Filter(all, generatorGaveOut)
	verdict := loadgen.Verdict{Valid: true, Blame: loadgen.BlameNone, Reasons: []string{},
		Kinds: []loadgen.ReasonKind{}}
	switch {
	case 3*len(limited) > len(all):
		usable, verdict = all, limited[0].Result.Verdict
	case 3*len(usable) < len(all):
		first := slices.IndexFunc(all, func(step *rundir.Step) bool { return !Usable(step) })
		usable, verdict = all, all[first].Result.Verdict
	}
	p := &Point{Step: Join(usable), Slices: usable, LeftOut: len(all) - len(usable)}
	p.Result.Verdict = verdict
	p.classify(b)
	blamed := slices.IndexFunc(usable, func(step *rundir.Step) bool { return step.Result.Verdict.Blame == loadgen.BlameServer })
	if verdict.Valid && p.Overloaded && blamed >= 0 {
		p.Result.Verdict = usable[blamed].Result.Verdict
	}
	return p
}

// OverloadedPart returns a point without the slices in which the server kept up, unless that is all of them.
// Near the limit some do and some do not, and on average no resource is then full.
func (b Baseline) OverloadedPart(p *Point) *Point {
	part := containers.Filter(p.Slices, func(slice *rundir.Step) bool { return b.Classify(slice).Overloaded })
	if !p.Overloaded || !p.Valid() || len(part) == 0 || len(part) == len(p.Slices) {
		return p
	}
	return b.pool(part)
}

// Join makes one step of several, as if their measured windows had followed each other. It has no verdict.
func Join(parts []*rundir.Step) *rundir.Step {
	first := parts[0]
	step := &rundir.Step{Number: first.Number, Header: first.Header}
	step.Warmup, step.Duration = 0, 0
	var results []*loadgen.Result
	for _, part := range parts {
		for _, interval := range part.Measured() {
			shift := step.Duration - part.Warmup
			interval.Start, interval.End = interval.Start+shift, interval.End+shift
			step.Intervals = append(step.Intervals, interval)
		}
		step.Duration += part.Result.Duration
		step.Samples = append(step.Samples, part.Samples...)
		step.GeneratorCPUs = cpuset.Of(append(slices.Clone(step.GeneratorCPUs), part.GeneratorCPUs...)...)
		results = append(results, part.Result)
	}
	step.Result = joinResults(results, step.Duration)
	return step
}

// joinResults leaves the verdict to the caller. The pattern of the gaps is that of the first result.
func joinResults(results []*loadgen.Result, duration float64) *loadgen.Result {
	first := results[0]
	sum := &loadgen.Result{Start: first.Start, Duration: duration, Shards: first.Shards, Generator: first.Generator}
	sum.Causes, sum.Generator.Usage = map[loadgen.ErrorClass]string{}, loadgen.Usage{}
	var total loadgen.Tally
	classes := make([]loadgen.Tally, len(first.Classes))
	for _, result := range results {
		total.Add(result.Tally)
		for i := range min(len(classes), len(result.Classes)) {
			classes[i].Add(result.Classes[i].Tally)
		}
		maps.Copy(sum.Causes, result.Causes)
		sum.Generator.Extend(result.Generator.Usage)
	}
	sum.Stats = total.Stats(duration)
	for i, class := range first.Classes {
		class.Stats = classes[i].Stats(duration)
		sum.Classes = append(sum.Classes, class)
	}
	g := &sum.Generator
	if g.Cores.Known() {
		g.Cores = headroom.Float(g.CPUTime / duration)
	}
	g.Busy, g.Stalled = headroom.Float(g.BusyTime/g.ThreadTime), headroom.Float(g.StalledTime/g.ThreadTime)
	return sum
}
