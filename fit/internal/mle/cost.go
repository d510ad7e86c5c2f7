package mle

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// surface is what is minimized, over inner coordinates: the sum of squared
// residuals, or minus twice the log-likelihood.
type surface struct {
	Problem
	ctx   context.Context // once it is done, the cost is infinite everywhere
	noise []float64       // added to the residuals when resampling
}

func (s *surface) values(u []float64) []float64 {
	values := make([]float64, len(u))
	for i, p := range s.Params {
		values[i] = p.outer(u[i])
	}
	return values
}

func (s *surface) residuals(u []float64) []float64 {
	out := make([]float64, s.N)
	s.Residuals(s.values(u), out)
	if s.noise != nil {
		floats.Add(out, s.noise)
	}
	return out
}

// cost is +Inf where there is no model.
func (s *surface) cost(u []float64) float64 {
	var cost float64
	switch {
	case s.ctx.Err() != nil:
		return math.Inf(1)
	case s.Residuals != nil:
		r := s.residuals(u)
		cost = floats.Dot(r, r)
	default:
		cost = -2 * s.LogLikelihood(s.values(u))
	}
	if !finite(cost) {
		return math.Inf(1)
	}
	return cost
}

// tolerance is a fall in cost too small to matter.
func (s *surface) tolerance(cost float64) float64 {
	if s.Residuals != nil {
		return 1e-11*cost + max(s.Tolerance, 1e-4*s.Precision*s.Precision)
	}
	return 1e-7 + 1e-13*math.Abs(cost)
}

// expand returns the gradient and curvature of the cost at u by finite
// differences that stay in the box. Fixed coordinates get zeros.
func (s *surface) expand(b box, u []float64) ([]float64, *mat.SymDense) {
	if s.Residuals != nil {
		return s.gaussNewton(b, u)
	}
	return s.newton(b, u)
}

func (s *surface) difference(b box, u []float64, i int, relative float64) float64 {
	if !s.Params[i].Log {
		relative *= max(1, math.Abs(u[i]))
	}
	return min(relative, (b.high[i]-b.low[i])/4)
}

func (s *surface) gaussNewton(b box, u []float64) ([]float64, *mat.SymDense) {
	here, columns := s.residuals(u), make([][]float64, len(u))
	gradient, curvature := make([]float64, len(u)), mat.NewSymDense(len(u), nil)
	for i := range u {
		h := s.difference(b, u, i, 1e-7)
		if h == 0 {
			continue
		}
		if u[i]+h > b.high[i] {
			h = -h
		}
		columns[i] = s.residuals(moved(u, i, h))
		floats.Sub(columns[i], here)
		floats.Scale(1/h, columns[i])
		gradient[i] = 2 * floats.Dot(columns[i], here)
		for j := 0; j <= i; j++ {
			if columns[j] != nil {
				curvature.SetSym(i, j, 2*floats.Dot(columns[i], columns[j]))
			}
		}
	}
	return gradient, curvature
}

func (s *surface) newton(b box, u []float64) ([]float64, *mat.SymDense) {
	h, centre := make([]float64, len(u)), make([]float64, len(u))
	for i := range u {
		h[i] = s.difference(b, u, i, 1e-4)
		centre[i] = min(max(u[i], b.low[i]+h[i]), b.high[i]-h[i])
	}
	middle := s.cost(centre)
	gradient, curvature := make([]float64, len(u)), mat.NewSymDense(len(u), nil)
	bend := make([]float64, len(u))
	for i := range u {
		if h[i] == 0 {
			continue
		}
		above, below := moved(centre, i, h[i]), moved(centre, i, -h[i])
		up, down := s.cost(above), s.cost(below)
		gradient[i], bend[i] = (up-down)/(2*h[i]), up+down-2*middle
		curvature.SetSym(i, i, bend[i]/(h[i]*h[i]))
		for j := range i {
			if h[j] > 0 {
				both := s.cost(moved(above, j, h[j])) + s.cost(moved(below, j, -h[j])) - 2*middle
				curvature.SetSym(i, j, (both-bend[i]-bend[j])/(2*h[i]*h[j]))
			}
		}
	}
	for i := range u { // carry the gradient from the centre back to u
		for j := range u {
			gradient[i] += curvature.At(i, j) * (u[j] - centre[j])
		}
	}
	return gradient, curvature
}

// moved returns a copy of u with h added to coordinate i.
func moved(u []float64, i int, h float64) []float64 {
	next := slices.Clone(u)
	next[i] += h
	return next
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
