package mle

import (
	"math"

	"gonum.org/v1/gonum/stat/combin"
	"gonum.org/v1/gonum/stat/distuv"
)

// FTest returns the chance that noise alone, as measured by its own scatter,
// gives as large an effect. It is NaN when either has no degrees of freedom.
func FTest(effect, noise Scatter) float64 {
	if effect.Freedom <= 0 || noise.Freedom <= 0 {
		return math.NaN()
	}
	top, bottom := float64(effect.Freedom), float64(noise.Freedom)
	ratio := max(effect.Squares, 0) / top / (noise.Squares / bottom)
	if !finite(ratio) {
		return math.NaN()
	}
	return distuv.F{D1: top, D2: bottom}.Survival(ratio)
}

// fewestForRuns is the least number of residuals whose signs can be significant.
const fewestForRuns = 10

// runsTest returns the chance of so few runs of equal sign among residuals in
// random order (Wald and Wolfowitz). A curve of the wrong shape leaves long runs.
func runsTest(residuals []float64) float64 {
	runs, above := 0, 0
	for i, r := range residuals {
		if r > 0 {
			above++
		}
		if i == 0 || r > 0 != (residuals[i-1] > 0) {
			runs++
		}
	}
	below := len(residuals) - above
	if len(residuals) < fewestForRuns || above == 0 || below == 0 {
		return math.NaN()
	}
	orders := combin.LogGeneralizedBinomial(float64(len(residuals)), float64(above))
	// chance of cutting the positive residuals into a runs and the others into b
	chance := func(a, b int) float64 {
		if a > above || b > below {
			return 0
		}
		return math.Exp(combin.LogGeneralizedBinomial(float64(above-1), float64(a-1)) +
			combin.LogGeneralizedBinomial(float64(below-1), float64(b-1)) - orders)
	}
	var p float64
	for r := 2; r <= runs; r++ {
		p += chance(r/2, r-r/2) + chance(r-r/2, r/2)
	}
	return min(p, 1)
}
