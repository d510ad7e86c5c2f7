package mle

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/headroom/headroom"
)

// Estimate returns parameter i with its profile-likelihood interval: every
// value at which the other parameters can still explain the data. If a side is
// open, the value and its standard error are unknown.
func (f *Fit) Estimate(i int) headroom.Estimate {
	estimate := headroom.Point(f.Values[i])
	if f.Freedom <= 0 {
		return estimate
	}
	p, best := f.Params[i], f.minima[0]
	se := math.NaN()
	if covariance := f.covariance(); covariance != nil && covariance.At(i, i) > 0 {
		se = math.Sqrt(covariance.At(i, i))
	}
	low, high := best.at[i], best.at[i]
	limit := best.cost + f.allowance(p)
	for _, m := range f.minima {
		if m.cost > limit {
			break
		}
		if m.box.low[i] < low {
			low = min(low, f.surface.reach(m, i, m.box.low[i], 2*se, limit))
		}
		if m.box.high[i] > high {
			high = max(high, f.surface.reach(m, i, m.box.high[i], 2*se, limit))
		}
	}
	estimate.SE = headroom.Float(se * p.slope(best.at[i]))
	estimate.Low, estimate.High = headroom.Float(p.outer(low)), headroom.Float(p.outer(high))
	if p.OpenLow && low <= p.inner(p.Low) {
		estimate.Value, estimate.SE, estimate.Low = headroom.Unknown(), headroom.Unknown(), headroom.Unknown()
	}
	if p.OpenHigh && high >= p.inner(p.High) {
		estimate.Value, estimate.SE, estimate.High = headroom.Unknown(), headroom.Unknown(), headroom.Unknown()
	}
	return estimate
}

// reach walks coordinate i from a minimum towards end, minimizing over the
// others, and returns where the cost passes limit, or end if it never does.
func (s *surface) reach(from minimum, i int, end, stride, limit float64) float64 {
	distance := math.Abs(end - from.at[i])
	if !(stride > 0) {
		stride = distance / 64
	}
	stride = math.Copysign(min(stride, distance/4), end-from.at[i])
	inside := from
	for range mostSteps {
		if inside.at[i] == end {
			break
		}
		x := inside.at[i] + stride
		if (x-end)*stride >= 0 || x == inside.at[i] {
			x = end
		}
		switch next := s.minimize(from.box.with(i, x, x), inside.at); {
		case next.cost <= limit:
			inside, stride = next, 2*stride
		case finite(next.cost):
			return s.crossing(from, inside, next, i, limit)
		case math.Abs(stride) < 1e-9*distance:
			return inside.at[i]
		default: // no model at this start: a shorter stride lets the others follow
			stride /= 4
		}
	}
	return inside.at[i]
}

// crossing finds where the profile passes limit between two of its points. The
// root of the rise in cost is nearly straight, so interpolating it is quick.
func (s *surface) crossing(from, inside, outside minimum, i int, limit float64) float64 {
	gap := func(m minimum) float64 { return math.Sqrt(max(m.cost-from.cost, 0)/(limit-from.cost)) - 1 }
	for try := range 40 {
		share := gap(inside) / (gap(inside) - gap(outside))
		if try%3 == 2 || !(share > 0 && share < 1) {
			share = 0.5
		}
		x := inside.at[i] + share*(outside.at[i]-inside.at[i])
		next := s.minimize(from.box.with(i, x, x), inside.at)
		switch {
		case math.Abs(gap(next)) < 1e-3:
			return x
		case next.cost <= limit:
			inside = next
		default:
			outside = next
		}
	}
	return outside.at[i]
}

// covariance inverts the curvature at the maximum, in inner coordinates. Edges
// and parameters without effect get zeros. It is nil if the rest are confounded.
func (f *Fit) covariance() *mat.SymDense {
	best := f.minima[0]
	region := best.box
	for i, p := range f.Params {
		if p.Edge {
			region = region.with(i, best.at[i], best.at[i])
		}
	}
	_, curvature := f.surface.expand(region, best.at)
	var chosen []int
	for i := range f.Params {
		if curvature.At(i, i) > 0 {
			chosen = append(chosen, i)
		}
	}
	if len(chosen) == 0 {
		return nil
	}
	var inverse mat.SymDense
	factors, scales, ok := factorize(curvature, chosen, 0)
	if !ok || factors.Cond() > 1e12 || factors.InverseTo(&inverse) != nil {
		return nil
	}
	covariance := mat.NewSymDense(len(f.Params), nil)
	for a, i := range chosen {
		for c, j := range chosen[:a+1] {
			covariance.SetSym(i, j, 2*f.Variance*inverse.At(a, c)*scales[a]*scales[c])
		}
	}
	return covariance
}
