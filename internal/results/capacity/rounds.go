package capacity

import (
	"maps"
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/stats"
	"github.com/headroom/headroom/internal/results/rundir"
)

// LeastRounds is how many slices each rate gets before a precision can end a sweep.
const LeastRounds = 4

const (
	// fewestSlices is the number from which slices or rounds show their own spread.
	fewestSlices = 3
	// blocks is how many groups of neighbouring rounds are compared for slow drift.
	blocks = 4
)

// Rounds returns in how many rounds the points were measured: 0 if they were not.
func (c *Curve) Rounds() int {
	rounds := byRound(c.Points)
	delete(rounds, 0)
	return len(rounds)
}

func byRound(points []*Point) map[int][]*rundir.Step {
	rounds := map[int][]*rundir.Step{}
	for _, p := range points {
		for _, slice := range p.Slices {
			rounds[slice.Repeat] = append(rounds[slice.Repeat], slice)
		}
	}
	return rounds
}

// throughputByRounds estimates the throughput that some joined points share. Slices
// that are close in time share the host's state, so the interval is the widest that
// the slices, the rounds, or blocks of neighbouring rounds give, and then allows for
// drift, which it also returns. It is not ok with too few slices.
func throughputByRounds(points []*Point) (estimate headroom.Estimate, drift float64, ok bool) {
	rounds := byRound(points)
	var all []*rundir.Step
	var ofSlices, ofRounds, ofBlocks []float64
	for _, round := range slices.Sorted(maps.Keys(rounds)) {
		all, ofRounds = append(all, rounds[round]...), append(ofRounds, meanThroughput(rounds[round]))
	}
	for _, slice := range all {
		ofSlices = append(ofSlices, float64(slice.Result.Throughput))
	}
	if n := len(ofRounds); n > blocks {
		for block := range blocks {
			ofBlocks = append(ofBlocks, float64(stats.Mean(ofRounds[block*n/blocks:(block+1)*n/blocks]).Value))
		}
	}
	for _, values := range [][]float64{ofSlices, ofRounds, ofBlocks} {
		if e := stats.Mean(values); len(values) >= fewestSlices && (!ok || e.High-e.Low > estimate.High-estimate.Low) {
			estimate, ok = e, true
		}
	}
	if ok {
		drift = driftOf(ofRounds, all)
		half := math.Hypot(float64(estimate.High-estimate.Value), stats.Z*drift)
		// Slices that all count the same, as a pool's with fixed times may, resolve no less than one request.
		half = max(half, 1/all[0].Result.Duration)
		estimate.SE = headroom.Float(math.Hypot(float64(estimate.SE), drift))
		estimate.Low, estimate.High = estimate.Value-headroom.Float(half), estimate.Value+headroom.Float(half)
	}
	return stats.Recentre(estimate, headroom.Float(meanThroughput(all))), drift, ok
}

// LimitedByDrift reports whether the host's drift keeps the maximum throughput from a
// precision, and is so much of its interval that more rounds would hardly narrow that.
func (c *Curve) LimitedByDrift(precision float64) bool {
	const driftShare = 0.87 // which six rounds reach if all their spread is drift
	estimate, drift, ok := throughputByRounds(c.Plateau())
	if !ok {
		return false
	}
	floor := stats.Z * drift / float64(estimate.Value)
	// Counting leaves a variance that looks like drift, with a relative standard error of sqrt(2 / (rounds - 1)).
	var completed float64
	for _, p := range c.Plateau() {
		completed += float64(p.Result.Completed)
	}
	rounds := float64(len(byRound(c.Plateau())))
	beyondCounting := math.Pow(drift/float64(estimate.Value), 2) > 2*math.Sqrt(2/(rounds-1))*rounds/completed
	return beyondCounting && floor > precision && floor >= driftShare*float64(stats.HalfWidth(estimate))
}

// driftOf returns the standard deviation of a host's speed from round to round, beyond
// the noise of counting requests. A shared host wanders about as far over minutes as over
// seconds, so more rounds do not average this out: the next sweep will differ by as much.
func driftOf(ofRounds []float64, all []*rundir.Step) float64 {
	if len(ofRounds) < fewestSlices {
		return 0
	}
	var completed float64
	for _, slice := range all {
		completed += float64(slice.Result.Completed)
	}
	mean, rounds := stats.Mean(ofRounds), float64(len(ofRounds))
	spread, counting := float64(mean.SE*mean.SE)*rounds, float64(mean.Value*mean.Value)*rounds/max(completed, 1)
	return math.Sqrt(max(0, spread-counting))
}

func meanThroughput(steps []*rundir.Step) float64 {
	var completed, seconds float64
	for _, step := range steps {
		completed, seconds = completed+float64(step.Result.Completed), seconds+step.Result.Duration
	}
	return completed / seconds
}
