package queue

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/headroom/headroom"
)

// levels is a quasi-birth-death chain: the level is the number of requests, and
// each level has the same phases. Diagonals of the within matrices are ignored.
type levels struct {
	up                    *mat.Dense
	down                  func(level int) *mat.Dense // constant from level top on
	within, atZero, atEnd *mat.Dense
	top                   int
	end                   float64 // the highest level: whole or infinite
}

// The columns of a matrix of totals, whose rows are phases.
const (
	totalTime    = iota
	totalJobs    // request-seconds
	totalEmpty   // time at level 0
	totalUps     // moves up
	totalBlocked // moves up that the highest level refused
	totalKinds
)

// Bounds on the levels that are visited, and on levels × phases³: a few seconds.
const (
	maxLevels    = 3e6
	maxLevelWork = 1e10
)

// passage describes the first passage from a level to the one below it.
type passage struct {
	stay    *mat.Dense // time spent at the level, by phase of entry and phase
	landing *mat.Dense // the chance of each phase on arrival below
	totals  *mat.Dense // what accumulates on the way, times scale
	scale   float64
}

// solve returns the long-run totals per second. It folds the levels into one
// another from the top, in linear time and constant memory.
func (l levels) solve() ([totalKinds]float64, error) {
	var rates [totalKinds]float64
	phases, _ := l.up.Dims()
	start := l.end
	if math.IsInf(l.end, 1) {
		start = float64(l.top)
	}
	if most := min(maxLevels, math.Floor(maxLevelWork/math.Pow(float64(phases), 3))); start > most {
		return rates, headroom.Invalid("%.0f requests are too many for a process of %d states", start, phases).Try("the limit is %.0f", most)
	}
	above, err := l.highest(int(start))
	if err != nil {
		return rates, err
	}
	var moves, gathered, landing mat.Dense
	settled := false
	for level := int(start) - 1; level > 0; level-- {
		if !settled || level < l.top {
			moves.Mul(l.up, above.landing)
			moves.Add(&moves, l.within)
			if err := timeBeforeExit(above.stay, &moves, l.down(level)); err != nil {
				return rates, err
			}
			landing.Mul(above.stay, l.down(level))
			settled = mat.EqualApprox(&landing, above.landing, 1e-16)
			above.landing.Copy(&landing)
		}
		l.gather(&gathered, level, above)
		above.totals.Mul(above.stay, &gathered)
		if size := mat.Max(above.totals); size > rescaleAbove {
			above.totals.Scale(1/size, above.totals)
			above.scale = flushTiny(above.scale / size)
		}
	}
	moves.Mul(l.up, above.landing)
	moves.Add(&moves, l.atZero)
	atZero, err := stationary(&moves)
	if err != nil {
		return rates, err
	}
	l.gather(&gathered, 0, above)
	for kind := range rates {
		rates[kind] = max(0, mat.Dot(atZero, gathered.ColView(kind))/mat.Dot(atZero, gathered.ColView(totalTime)))
	}
	return rates, nil
}

// gather sets what a second at a level brings, the trips above it included.
func (l levels) gather(dst *mat.Dense, level int, above passage) {
	dst.Mul(l.up, above.totals)
	for phase := range dst.RawMatrix().Rows {
		row := dst.RawRowView(phase)
		row[totalTime] += above.scale
		row[totalJobs] += above.scale * float64(level)
		row[totalUps] += above.scale * rowSum(l.up, phase)
		row[totalBlocked] = flushTiny(row[totalBlocked])
		if level == 0 {
			row[totalEmpty] += above.scale
		}
	}
}

// highest returns the passage down from the level where folding starts: the end,
// or the top of a chain without one.
func (l levels) highest(level int) (passage, error) {
	if math.IsInf(l.end, 1) {
		return l.endlessTail()
	}
	phases, _ := l.up.Dims()
	p := passage{stay: &mat.Dense{}, landing: &mat.Dense{}, totals: mat.NewDense(phases, totalKinds, nil), scale: 1}
	if err := timeBeforeExit(p.stay, l.atEnd, l.down(level)); err != nil {
		return p, err
	}
	p.landing.Mul(p.stay, l.down(level))
	for phase := range phases {
		row := p.totals.RawRowView(phase)
		row[totalTime], row[totalJobs], row[totalBlocked] = 1, float64(level), rowSum(l.up, phase)
	}
	p.totals = product(p.stay, p.totals)
	return p, nil
}

// endlessTail is the matrix-geometric solution above the top. Every level there
// has the same passage, but for one more request throughout.
func (l levels) endlessTail() (passage, error) {
	phases, _ := l.up.Dims()
	p := passage{stay: &mat.Dense{}, totals: mat.NewDense(phases, totalKinds, nil), scale: 1}
	var err error
	if p.landing, err = logarithmicReduction(l.up, l.within, l.down(l.top)); err != nil {
		return p, err
	}
	moves := product(l.up, p.landing)
	moves.Add(moves, l.within)
	if err := timeBeforeExit(p.stay, moves, l.down(l.top)); err != nil {
		return p, err
	}
	repeats, err := sumOfPowers(product(p.stay, l.up))
	if err != nil {
		return p, err
	}
	visits := product(repeats, p.stay)
	for phase := range phases {
		p.totals.Set(phase, totalTime, 1)
		p.totals.Set(phase, totalUps, rowSum(l.up, phase))
	}
	p.totals = product(visits, p.totals)
	higher := product(visits, product(l.up, p.totals))
	for phase := range phases {
		p.totals.Set(phase, totalJobs, float64(l.top)*p.totals.At(phase, totalTime)+higher.At(phase, totalTime))
	}
	return p, nil
}

// illConditioned turns a failure of gonum into the input error that it stands for.
func illConditioned(err error) error {
	if err == nil {
		return nil
	}
	if _, ok := errors.AsType[mat.Condition](err); ok {
		return headroom.Invalid("the rates are too far apart, or the load too near capacity, to solve the chain in double precision")
	}
	return fmt.Errorf("solve the chain: %w", err)
}
