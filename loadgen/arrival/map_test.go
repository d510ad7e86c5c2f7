package arrival

import (
	"math"
	"strings"
	"testing"
)

var (
	switched = MAP{D0: [][]float64{{-2020, 20}, {5, -205}}, D1: [][]float64{{2000, 0}, {0, 200}}}
	// alternating has negative correlation, and arrivals that change the phase.
	alternating = MAP{
		D0: [][]float64{{-1000, 0, 100}, {10, -100, 0}, {0, 0, -300}},
		D1: [][]float64{{50, 850, 0}, {80, 10, 0}, {100, 100, 100}},
	}
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.10g, want %.10g within %g", what, got, want, tolerance)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestStatisticsMatchReferenceValues(t *testing.T) {
	for _, m := range []MAP{switched, switched.WithRate(1e-3), switched.WithRate(1e9)} {
		near(t, "SCV", m.SCV(), 3.5043478260869545, 1e-9)
		near(t, "ACF(1)", m.ACF(1), 0.3452368108749595, 1e-9)
		near(t, "ACF(10)", m.ACF(10), 0.253310940878925, 1e-9)
		near(t, "ACF(100)", m.ACF(100), 0.011455722019631869, 1e-9)
	}
	near(t, "rate", switched.Rate(), 560, 1e-9)
	near(t, "rescaled rate", switched.WithRate(7).Rate(), 7, 1e-12)
}

func TestDispersionOfTwoStatesHasItsClosedForm(t *testing.T) {
	// The rate's autocovariance is variance × exp(-25 t).
	variance := 0.2 * 0.8 * 1800 * 1800
	excess := 2 * variance / (25 * 560)
	for _, window := range []float64{1e-4, 0.01, 1, 1e4} {
		near(t, "dispersion", switched.Dispersion(window), 1+excess*(1+math.Expm1(-25*window)/(25*window)), 1e-7)
	}
	near(t, "limit", switched.Dispersion(math.Inf(1)), 1+excess, 1e-9)
}

func TestDispersionMatchesSimulatedCounts(t *testing.T) {
	const window, windows = 0.02, 200_000
	counts := make([]float64, windows)
	stream := must(FromMAP(alternating)).Stream(1)
	for at, _ := stream.Next(); at.Seconds() < window*windows; at, _ = stream.Next() {
		counts[int(at.Seconds()/window)]++
	}
	mean := meanOf(counts)
	near(t, "dispersion", autocovariance(counts, mean, 0)/mean, alternating.Dispersion(window), 0.02)
}

func TestValidateNamesTheFault(t *testing.T) {
	type rows = [][]float64
	for want, m := range map[string]MAP{
		"needs the matrices":      {},
		"d0 has 1 rows":           {rows{{-1}}, rows{{1}, {1}}},
		"must be 2 by 2":          {rows{{-1, 0}, {-1}}, rows{{0, 1}, {1, 0}}},
		"d1 has -1":               {rows{{1}}, rows{{-1}}},
		"d1 has NaN":              {rows{{-1}}, rows{{math.NaN()}}},
		"d0 has -1":               {rows{{0, -1}, {1, -2}}, rows{{1, 0}, {0, 1}}},
		"diagonal must be -2":     {rows{{-1}}, rows{{2}}},
		"nothing ever arrives":    {rows{{-1, 1}, {1, -1}}, rows{{0, 0}, {0, 0}}},
		"cannot be reached":       {rows{{-2, 1}, {0, -1}}, rows{{1, 0}, {0, 1}}},
		"changes phase 1e+06 tim": {rows{{-1e6 - 1, 1e6}, {1e6, -1e6 - 1}}, rows{{1, 0}, {0, 1}}},
	} {
		if _, err := FromMAP(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestRoundedDiagonalIsAccepted(t *testing.T) {
	m := MAP{D0: [][]float64{{-2020.5, 20}, {5, -205.1}}, D1: switched.D1}
	near(t, "SCV", must(FromMAP(m)).SCV(), switched.SCV(), 1e-12)
}
