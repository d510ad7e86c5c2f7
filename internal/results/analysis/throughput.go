package analysis

import (
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/stats"
	"github.com/headroom/headroom/internal/results/rundir"
)

// bestOf returns the usable step with the most throughput, or nil.
func bestOf(steps []*rundir.Step) (best *rundir.Step) {
	for _, step := range steps {
		if Usable(step) && (best == nil || step.Result.Throughput > best.Result.Throughput) {
			best = step
		}
	}
	return best
}

// Plateau returns the overloaded steps whose throughput is about the best. A pooled
// step is left out only if it is lower by more than its noise, or the lucky ones would be chosen.
func Plateau(steps []*rundir.Step) []*rundir.Step {
	best := bestOf(steps)
	// Where requests fail at any load, all steps are overloaded, and only some are at the limit.
	gaveWay := func(step *rundir.Step) bool { return isPooled(step) && Usable(step) && GaveWay(step, steps[0]) }
	someGaveWay := slices.ContainsFunc(steps, gaveWay)
	return slices.DeleteFunc(slices.Clone(steps), func(step *rundir.Step) bool {
		if !Usable(step) || !Overloaded(step) || someGaveWay && !gaveWay(step) {
			return true
		}
		share := step.Result.Throughput / best.Result.Throughput
		withinNoise := someGaveWay && share >= collapse && Throughput(step).High >= plateau*Throughput(best).Low
		return !(share >= plateau) && !withinNoise
	})
}

// MaxThroughput estimates the most that the server can do, from steps in order
// of rate. Where overload holds throughput level, that level is the answer. Where
// it lowers throughput, the answer lies between the best step and the first rate
// above it that was too much. If the generator's CPUs were full in many of the slices
// at that limit, the answer is only a lower bound.
func MaxThroughput(steps []*rundir.Step) headroom.Estimate {
	estimate, level := validMaxThroughput(steps), Plateau(steps)
	for _, step := range steps {
		// An import in which every request waited for a connection still reached its throughput.
		reached, capped := step.Result.Throughput, GeneratorLimited(step) && step.Result.Capped == step.Result.Planned
		if capped && !isPooled(step) && !(reached <= estimate.High) && !(reached <= estimate.Low) {
			estimate = unknown()
			estimate.Low = reached
		}
	}
	// A generator that is full only far beyond the server's limit takes nothing from it.
	full := slices.DeleteFunc(slices.Clone(steps), func(step *rundir.Step) bool {
		farBeyond := estimate.Value.Known() && step.Rate > 2*float64(estimate.Value) &&
			!(step.Result.Throughput > estimate.High)
		return !isPooled(step) || !GeneratorFull(step) || farBeyond
	})
	if len(full) == 0 || estimate.Value.Known() && 2*countSlices(full) < countSlices(level) {
		return estimate
	}
	bound := unknown()
	reached := plateauOf(append(level, full...))
	bound.Low = reached.Low
	for _, step := range steps {
		if Steady(step) && !(step.Result.Throughput <= bound.Low) {
			bound.Low = step.Result.Throughput
		}
	}
	return bound
}

func countSlices(steps []*rundir.Step) (n int) {
	for _, step := range steps {
		n += len(step.Parts())
	}
	return n
}

func validMaxThroughput(steps []*rundir.Step) headroom.Estimate {
	best := bestOf(steps)
	if best == nil {
		return unknown()
	}
	bracket := unknown()
	bracket.Low = best.Result.Throughput
	if StillRising(steps) {
		return bracket
	}
	if above := slices.IndexFunc(steps, func(step *rundir.Step) bool {
		return Usable(step) && Overloaded(step) && step.Result.OfferedRate > best.Result.OfferedRate
	}); above >= 0 {
		bracket.Value, bracket.High = best.Result.Throughput, steps[above].Result.OfferedRate
	}
	level := Plateau(steps)
	if len(level) == 0 {
		return bracket
	}
	estimate := plateauOf(level)
	// Of many short slices, those of some rate meet a fast spell, so that must be beyond their own noise.
	sustained := best.Result.Throughput
	if len(best.Slices) >= fewestSlices {
		sustained = Throughput(best).Low
	}
	if estimate.High < sustained && !Overloaded(best) && bracket.High.Known() {
		bracket.Low = estimate.Low
		return bracket
	}
	return estimate
}

// plateauOf averages the steps' throughputs. Without rounds, its error is that
// within the steps or that between them, whichever is larger.
func plateauOf(steps []*rundir.Step) headroom.Estimate {
	if estimate, _, ok := throughputByRounds(steps); ok && isPooled(steps[0]) {
		return estimate
	}
	if len(steps) == 1 {
		return Throughput(steps[0])
	}
	values := make([]float64, len(steps))
	var squaredErrors, squaredMargins float64
	for i, step := range steps {
		e := Throughput(step)
		values[i] = float64(e.Value)
		squaredErrors += float64(e.SE * e.SE)
		squaredMargins += float64((e.High - e.Value) * (e.High - e.Value))
	}
	n, between := float64(len(steps)), stats.Mean(values)
	se, margin := headroom.Float(math.Sqrt(squaredErrors)/n), headroom.Float(math.Sqrt(squaredMargins)/n)
	if !se.Known() || between.SE > 2*se {
		return atLeastZero(between)
	}
	margin *= max(1, between.SE/se)
	return atLeastZero(headroom.Estimate{Value: between.Value, SE: max(se, between.SE), Low: between.Value - margin,
		High: between.Value + margin})
}
