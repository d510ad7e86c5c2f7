package burst

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// The tests return p-values. They are built on bounded or nearly normal
// quantities, so that they keep their level far into the tail.

// ExponentialP compares the gaps with the exponential of their mean, by
// chi-square over classes of equal probability.
func ExponentialP(gaps []float64) float64 {
	counts := make([]float64, min(max(len(gaps)/10, 2), 10))
	for _, share := range uniforms(gaps) {
		counts[min(int(share*float64(len(counts))), len(counts)-1)]++
	}
	expected := float64(len(gaps)) / float64(len(counts))
	freedom := float64(len(counts) - 1) // not one less: the mean is not estimated from the classes
	return distuv.ChiSquared{K: freedom}.Survival(stat.Variance(counts, nil) * freedom / expected)
}

// IndependentGapsP is the Ljung-Box test of the gaps' exponential quantiles.
func IndependentGapsP(gaps []float64) float64 { return ljungBox(uniforms(gaps)) }

// IndependentCountsP is the Ljung-Box test of counts. Sparse counts are merged first.
func IndependentCountsP(counts []float64) float64 { return ljungBox(atLeast(counts, 2)) }

// DispersionP is the two-sided test that counts have a variance equal to their mean.
func DispersionP(counts []float64) float64 {
	counts = atLeast(counts, 2)
	mean, variance := stat.MeanVariance(counts, nil)
	if len(counts) < 2 || mean == 0 {
		return 1
	}
	freedom := float64(len(counts) - 1)
	above := distuv.ChiSquared{K: freedom}.Survival(freedom * variance / mean)
	return 2 * min(above, 1-above)
}

// atLeast merges counts until their mean is about the given one or more.
func atLeast(counts []float64, mean float64) []float64 {
	run := mean * float64(len(counts)) / max(floats.Sum(counts), 1)
	return Merge(counts, max(1, int(run)))
}

func uniforms(gaps []float64) []float64 {
	mean, shares := stat.Mean(gaps, nil), make([]float64, len(gaps))
	for i, gap := range gaps {
		shares[i] = -math.Expm1(-gap / mean)
	}
	return shares
}

func ljungBox(values []float64) float64 {
	series, n, lags := NewSeries(values), float64(len(values)), min(10, len(values)/20)
	total := 0.0
	for lag := 1; lag <= lags; lag++ {
		correlation := float64(series.ACF(lag).Value)
		total += n * (n + 2) * correlation * correlation / (n - float64(lag))
	}
	if lags == 0 || math.IsNaN(total) {
		return 1
	}
	return distuv.ChiSquared{K: float64(lags)}.Survival(total)
}
