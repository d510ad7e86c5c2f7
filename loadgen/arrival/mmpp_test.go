package arrival

import (
	"math"
	"strings"
	"testing"
)

func TestMMPPHasTheStatisticsAskedFor(t *testing.T) {
	for _, scv := range []float64{1.001, 1.5, 4, 20, 1000, maxSCV} {
		for _, share := range []float64{0, 0.1, 0.8, 0.999} {
			p := must(MMPP(2000, scv, share*maxACF(scv)))
			near(t, "rate", p.MAP.Rate(), 2000, 1e-6)
			near(t, "SCV", p.SCV()/scv, 1, 1e-6)
			near(t, "ACF", p.ACF(1), share*maxACF(scv), 1e-6)
		}
	}
}

func TestMMPPRefusesWithTheFeasibleRange(t *testing.T) {
	for _, c := range []struct {
		scv, acf float64
		want     string
	}{
		{0.5, 0, "range is 1 to"}, {math.NaN(), 0, "range is 1 to"}, {4, -0.1, "0 <= acf < 0.375"},
		{4, 0.375, "0 <= acf < 0.375"}, {2, 0.3, "raise scv above 2.5"}, {1, 0.1, "raise scv"}, {4, 0.9, "general MAP"},
	} {
		if _, err := MMPP(1, c.scv, c.acf); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("scv %g, acf %g: got %v, want %q", c.scv, c.acf, err, c.want)
		}
	}
}

func TestMMPPShowsItsStatisticsInAShortRun(t *testing.T) {
	p := must(MMPP(2000, 4, 0.3))
	for _, c := range []struct{ arrivals, mostMisses int }{{4000, 25}, {10_000, 0}} {
		misses := 0
		for seed := range uint64(500) {
			seen := must(Trace(gapsOf(p, seed, c.arrivals), 1))
			if math.Abs(seen.SCV()/4-1) > 0.15 || math.Abs(seen.ACF(1)-0.3) > 0.05 {
				misses++
			}
		}
		if t.Logf("%d of 500 runs of %d arrivals miss", misses, c.arrivals); misses > c.mostMisses {
			t.Fail()
		}
	}
}
