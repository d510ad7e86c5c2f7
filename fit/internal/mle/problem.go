// Package mle maximizes a likelihood within bounds and says how well the data
// pin each parameter down, by profile likelihood with a small-sample correction.
//
// The optimizer is our own because gonum's take no bounds, and estimates on a
// bound (a contention of zero) are common here.
package mle

import (
	"math"
	"slices"
)

// Param describes one parameter.
type Param struct {
	Name      string
	Low, High float64 // finite, with Low < High
	// Log searches by ratios, which suits a rate or a scale. Low must be positive.
	Log bool
	// Scale is a size that counts as small for a parameter that is not Log and
	// may be zero. It defaults to a hundredth of the range.
	Scale float64
	// OpenLow and OpenHigh mark a bound as only the end of the search. An interval
	// that reaches it is open on that side, and the estimate's value is unknown.
	OpenLow, OpenHigh bool
	// Knots are values at which the likelihood has a kink. Each stretch between
	// knots is searched on its own.
	Knots []float64
	// Edge marks an end of a distribution's support, whose deviance has two
	// degrees of freedom instead of one.
	Edge bool
}

// Positive returns a parameter that is searched within a factor of typical, and
// whose interval is open where it reaches that far.
func Positive(name string, typical, factor float64) Param {
	return Param{Name: name, Low: typical / factor, High: typical * factor, Log: true, OpenLow: true, OpenHigh: true}
}

// Problem is a model with its data. Set either Residuals or LogLikelihood. Both
// get values in the order of Params, and may give NaN where there is no model.
type Problem struct {
	Params []Param
	// Starts are first guesses, at least one. They are moved within the bounds.
	Starts [][]float64
	// N is the number of residuals, or of observations behind LogLikelihood.
	N int

	LogLikelihood func(values []float64) float64
	// Dispersion is how many times the variance of the estimates exceeds what
	// LogLikelihood implies, when observations are correlated. It defaults to 1.
	Dispersion float64

	// Residuals writes N differences between data and model, weighted so that they
	// share one unknown variance. They are taken to be normal and independent.
	Residuals func(values, out []float64)
	// Repeats is the scatter within groups, when each residual is that of a
	// group's mean times the root of the group's size. It lets the fit be tested.
	Repeats Scatter
	// Precision is the least believable size of a residual, which keeps the
	// likelihood of an exact fit finite. It defaults to 1e-8.
	Precision float64
	// Tolerance is a fall in the sum of squares that is not worth another step.
	Tolerance float64
	// Jacobian is added to the log-likelihood of Residuals: for residuals of
	// log(y), minus the sum of log(y).
	Jacobian float64
}

// Scatter is a sum of squares with its degrees of freedom.
type Scatter struct {
	Squares float64
	Freedom int
}

// inner maps a value to the coordinate in which it is searched.
func (p Param) inner(value float64) float64 {
	if p.Log {
		return math.Log(value)
	}
	return value / p.scale()
}

// outer undoes inner, and is exact at the bounds.
func (p Param) outer(u float64) float64 {
	if p.Log {
		return min(max(math.Exp(u), p.Low), p.High)
	}
	return min(max(u*p.scale(), p.Low), p.High)
}

// slope is the derivative of outer.
func (p Param) slope(u float64) float64 {
	if p.Log {
		return math.Exp(u)
	}
	return p.scale()
}

func (p Param) scale() float64 {
	if p.Scale > 0 {
		return p.Scale
	}
	return (p.High - p.Low) / 100
}

// box is a region of inner coordinates in which the cost is smooth. A
// coordinate whose ends are equal is held fixed.
type box struct{ low, high []float64 }

// mostPieces bounds the search. Where knots are denser, each kink is slight.
const mostPieces = 48

// boxes cuts the bounds at the knots.
func boxes(params []Param) []box {
	var whole box
	for _, p := range params {
		whole.low, whole.high = append(whole.low, p.inner(p.Low)), append(whole.high, p.inner(p.High))
	}
	all := []box{whole}
	for i, p := range params {
		var pieces []box
		for _, b := range all {
			pieces = append(pieces, b.cut(i, p)...)
		}
		all = pieces
	}
	return all
}

// cut divides the box at the knots of p, which is its coordinate i.
func (b box) cut(i int, p Param) []box {
	ends := []float64{b.low[i], b.high[i]}
	for _, knot := range p.Knots {
		if knot > p.Low && knot < p.High {
			ends = append(ends, p.inner(knot))
		}
	}
	slices.Sort(ends)
	ends = slices.Compact(ends)
	pieces := make([]box, min(len(ends)-1, mostPieces))
	for j := range pieces {
		pieces[j] = b.with(i, ends[j*(len(ends)-1)/len(pieces)], ends[(j+1)*(len(ends)-1)/len(pieces)])
	}
	return pieces
}

// with returns a copy of the box with other ends for coordinate i.
func (b box) with(i int, low, high float64) box {
	changed := box{slices.Clone(b.low), slices.Clone(b.high)}
	changed.low[i], changed.high[i] = low, high
	return changed
}

// clamp returns a copy of u moved into the box.
func (b box) clamp(u []float64) []float64 {
	inside := make([]float64, len(u))
	for i := range u {
		inside[i] = min(max(u[i], b.low[i]), b.high[i])
	}
	return inside
}

// blocks reports whether coordinate i of u cannot move in the given direction.
func (b box) blocks(u []float64, i int, direction float64) bool {
	return direction <= 0 && u[i] <= b.low[i] || direction >= 0 && u[i] >= b.high[i]
}
