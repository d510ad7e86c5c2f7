package mle

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Draws returns sets of parameters that vary as the estimates would if the
// experiment were repeated; the same fit always gives the same sets. Residuals
// are refitted with fresh noise (a parametric bootstrap), which follows bounds,
// knots and curved ridges. A LogLikelihood is drawn from its curvature. There
// are none if the uncertainty is unknown.
func (f *Fit) Draws(count int) [][]float64 {
	if f.Freedom <= 0 {
		return nil
	}
	random := rand.New(rand.NewPCG(uint64(count), math.Float64bits(f.LogLikelihood)))
	maker, size := f.refitter, f.surface.N
	if f.surface.Residuals == nil {
		maker, size = f.shifter, len(f.Params)
	}
	draw := maker()
	if draw == nil {
		return nil
	}
	var draws [][]float64
	for pair := range count / 2 {
		// The variance is uncertain too. Its quantiles are taken evenly, and each
		// noise is used with both signs, so that few draws give steady percentiles.
		chi := distuv.ChiSquared{K: float64(f.Freedom)}
		spread := math.Sqrt(chi.K / chi.Quantile((float64(pair)+0.5)/float64(count/2)))
		noise := make([]float64, size)
		for i := range noise {
			noise[i] = spread * random.NormFloat64()
		}
		draws = append(draws, f.surface.values(draw(noise)))
		floats.Scale(-1, noise)
		draws = append(draws, f.surface.values(draw(noise)))
	}
	return draws
}

// refitter returns a function that minimizes again with standard noise added to
// the data, in the boxes where noise could move the minimum.
func (f *Fit) refitter() func(noise []float64) []float64 {
	limit := f.minima[0].cost + 4*f.allowance(Param{})
	return func(noise []float64) []float64 {
		noisy := *f.surface
		noisy.noise = floats.ScaleTo(make([]float64, len(noise)), math.Sqrt(f.Variance), noise)
		best := minimum{at: f.minima[0].at, cost: math.Inf(1)}
		for _, m := range f.minima {
			if m.cost > limit {
				break
			}
			if found := noisy.minimize(m.box, m.at); found.cost < best.cost {
				best = found
			}
		}
		return best.at
	}
}

// shifter returns a function that gives standard noise the estimates'
// covariance and adds it to them, or nil if they have none.
func (f *Fit) shifter() func(noise []float64) []float64 {
	covariance := f.covariance()
	var eigen mat.EigenSym
	if covariance == nil || !eigen.Factorize(covariance, true) {
		return nil
	}
	var axes, root mat.Dense
	eigen.VectorsTo(&axes)
	deviations := eigen.Values(nil)
	for i, variance := range deviations {
		deviations[i] = math.Sqrt(max(variance, 0))
	}
	// The symmetric root leaves an edge's noise to that edge alone.
	root.Product(&axes, mat.NewDiagDense(len(deviations), deviations), axes.T())
	edges := f.edgeScales()
	return func(noise []float64) []float64 {
		u := make([]float64, len(noise))
		for i := range u {
			u[i] = f.minima[0].at[i] - edges[i]*math.Log(distuv.UnitNormal.CDF(noise[i]))
			for j := range noise {
				u[i] += root.At(i, j) * noise[j]
			}
		}
		return u
	}
}

// edgeScales returns, for each Edge with a closed interval, the mean distance
// from the last observation to the true end, which is exponential. The sign
// gives the direction. Other parameters get zero.
func (f *Fit) edgeScales() []float64 {
	scales := make([]float64, len(f.Params))
	for i, p := range f.Params {
		if !p.Edge {
			continue
		}
		if e := f.Estimate(i); e.Value.Known() {
			scales[i] = (p.inner(float64(e.Low)) + p.inner(float64(e.High)) - 2*f.minima[0].at[i]) / -math.Log(0.05)
		}
	}
	return scales
}
