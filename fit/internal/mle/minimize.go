package mle

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// minimum is the lowest point found in a box.
type minimum struct {
	box  box
	at   []float64
	cost float64
}

const (
	mostSteps    = 200
	leastDamping = 1e-10
	mostDamping  = 1e10
	longestLog   = 2 // a Log parameter changes by at most e^2 in a step
)

// minimize descends from start by damped Newton steps (Levenberg-Marquardt),
// holding coordinates that press against the box.
func (s *surface) minimize(b box, start []float64) minimum {
	best := minimum{box: b, at: b.clamp(start)}
	best.cost = s.cost(best.at)
	damping := 1e-6
	for steps := 0; steps < mostSteps && finite(best.cost) && damping <= mostDamping; steps++ {
		gradient, curvature := s.expand(b, best.at)
		for ; damping <= mostDamping; damping *= 10 {
			step := boundedStep(b, best.at, gradient, curvature, damping)
			if step == nil {
				continue
			}
			settled := -floats.Dot(gradient, step) <= s.tolerance(best.cost)
			next := s.advance(b, best.at, step)
			cost := s.cost(next)
			fell := cost < best.cost
			if fell {
				best.at, best.cost = next, cost
			}
			if settled {
				return best
			}
			if fell {
				damping = max(damping/20, leastDamping)
				break
			}
		}
	}
	return best
}

// boundedStep returns the damped Newton step over the coordinates that are free
// to move, or nil if the damping is too light to make it a descent.
func boundedStep(b box, u, gradient []float64, curvature *mat.SymDense, damping float64) []float64 {
	var free []int
	for i := range u {
		if gradient[i] != 0 && !b.blocks(u, i, -gradient[i]) {
			free = append(free, i)
		}
	}
	for {
		step := newtonStep(free, gradient, curvature, damping)
		if step == nil {
			return nil
		}
		count := len(free)
		free = slices.DeleteFunc(free, func(i int) bool { return b.blocks(u, i, step[i]) })
		if len(free) == count {
			return step
		}
	}
}

func newtonStep(free []int, gradient []float64, curvature *mat.SymDense, damping float64) []float64 {
	step := make([]float64, len(gradient))
	if len(free) == 0 {
		return step
	}
	factors, scales, ok := factorize(curvature, free, damping)
	if !ok {
		return nil
	}
	downhill := mat.NewVecDense(len(free), nil)
	for a, i := range free {
		downhill.SetVec(a, -gradient[i]*scales[a])
	}
	if factors.SolveVecTo(downhill, downhill) != nil {
		return nil
	}
	for a, i := range free {
		step[i] = downhill.AtVec(a) * scales[a]
	}
	if !finite(floats.Sum(step)) {
		return nil
	}
	return step
}

// factorize takes the Cholesky factors of the chosen rows and columns, scaled
// to a unit diagonal to which the damping is added.
func factorize(curvature *mat.SymDense, chosen []int, damping float64) (factors *mat.Cholesky, scales []float64, ok bool) {
	scaled := mat.NewSymDense(len(chosen), nil)
	scales = make([]float64, len(chosen))
	for a, i := range chosen {
		scales[a] = 1 / math.Sqrt(max(math.Abs(curvature.At(i, i)), 1e-100))
		for c, j := range chosen[:a+1] {
			entry := curvature.At(i, j) * scales[a] * scales[c]
			if !finite(entry) {
				return nil, nil, false
			}
			scaled.SetSym(a, c, entry)
		}
		scaled.SetSym(a, a, scaled.At(a, a)+damping)
	}
	factors = new(mat.Cholesky)
	return factors, scales, factors.Factorize(scaled)
}

// advance follows step from u as far as the first side of the box.
func (s *surface) advance(b box, u, step []float64) []float64 {
	share := 1.0
	for i, d := range step {
		if s.Params[i].Log {
			share = min(share, longestLog/math.Abs(d))
		}
		if d != 0 {
			// Aim a little past the side, so that rounding cannot stop short of it.
			share = min(share, max((b.low[i]-u[i])/d, (b.high[i]-u[i])/d)*(1+1e-9))
		}
	}
	return b.clamp(floats.AddScaledTo(make([]float64, len(u)), u, share, step))
}
