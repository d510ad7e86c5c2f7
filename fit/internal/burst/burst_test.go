package burst

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

func draw(n int, next func() float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = next()
	}
	return values
}

func TestEstimatesOfAnAutoregression(t *testing.T) {
	random, last := rand.New(rand.NewPCG(1, 1)), 0.0
	values := draw(100_000, func() float64 { last = 0.6*last + 0.8*random.NormFloat64(); return 10 + last })
	s := NewSeries(values)
	mean, variance := stat.PopMeanVariance(values, nil)
	if got := float64(s.SCV().Value); math.Abs(got-variance/mean/mean) > 1e-12 {
		t.Errorf("SCV = %g", got)
	}
	if !s.Mean().Covers(10) || !s.Rate().Covers(0.1) || !s.Dispersion().Covers(0.1) || !s.ACF(2).Covers(0.36) || s.HasLongMemory() || s.HasOutlier() {
		t.Errorf("mean %v, dispersion %v, ACF %v", s.Mean(), s.Dispersion(), s.ACF(2))
	}
	// Correlation doubles the error of the mean: (1 + 0.6) / (1 - 0.6) = 2².
	if ratio := float64(s.Mean().SE) * math.Sqrt(100_000); ratio < 1.3 || ratio > 2.7 {
		t.Errorf("the error is %g times that of independent values", ratio)
	}
}

func TestTestsKeepTheirLevel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	counts := distuv.Poisson{Lambda: 0.7, Src: random}.Rand
	for name, p := range map[string]func() float64{
		"exponential":        func() float64 { return ExponentialP(draw(500, random.ExpFloat64)) },
		"independent gaps":   func() float64 { return IndependentGapsP(draw(500, random.ExpFloat64)) },
		"independent counts": func() float64 { return IndependentCountsP(draw(500, counts)) },
		"dispersion":         func() float64 { return DispersionP(draw(500, counts)) },
	} {
		// Tests in a map run in any order, so each has its own seed.
		*random = *rand.New(rand.NewPCG(1, uint64(len(name))))
		rejected := len(slices.DeleteFunc(draw(2000, p), func(p float64) bool { return p >= 0.05 }))
		if rejected < 40 || rejected > 130 {
			t.Errorf("%s: %d of 2000 rejected at 5%%", name, rejected)
		}
	}
}

func TestCountUsesFullWindowsOnly(t *testing.T) {
	if got := Count([]float64{0.5, 0.25, 1.5, 1}, 1); !slices.Equal(got, []float64{3, 0, 1}) {
		t.Errorf("counts = %v", got)
	}
}
