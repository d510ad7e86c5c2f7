package fit_test

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit"
)

var doubling = []float64{1, 2, 4, 8, 16, 32, 64, 128}

func paperCurve(m float64) float64 { return 500 * (1 + 0.14*(min(m, 23)-1)) }

// profiled measures a curve with 2% noise.
func profiled(seed uint64, levels []float64, repeats int, curve func(float64) float64) []fit.SpeedupPoint {
	random := rand.New(rand.NewPCG(seed, 1))
	var points []fit.SpeedupPoint
	for range repeats {
		for _, m := range levels {
			points = append(points, fit.SpeedupPoint{M: m, Throughput: curve(m) * math.Exp(0.02*random.NormFloat64())})
		}
	}
	return points
}

func fitSpeedup(t *testing.T, points []fit.SpeedupPoint, options fit.SpeedupOptions) *fit.SpeedupResult {
	t.Helper()
	result, err := fit.Speedup(t.Context(), points, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func hasWarning(r fit.Result, part string) bool {
	return strings.Contains(strings.Join(r.Warnings, "\n"), part)
}

func wantInputError(t *testing.T, err error, part string) {
	t.Helper()
	if _, ok := errors.AsType[*headroom.InputError](err); !ok || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an input error with %q", err, part)
	}
}

func TestSpeedupChoosesTheTrueLaw(t *testing.T) {
	t.Parallel()
	for law, curve := range map[string]func(float64) float64{
		"piecewise": paperCurve,
		"amdahl":    func(m float64) float64 { return 20 * m / (1 + 0.2*(m-1)) },
		"usl":       func(m float64) float64 { return 90 * m / (1 + 0.03*(m-1) + 1e-3*m*(m-1)) },
	} {
		right := 0
		for seed := range uint64(20) {
			r := fitSpeedup(t, profiled(seed, doubling, 3, curve), fit.SpeedupOptions{})
			if r.Best == law && r.Saturated && !r.Models[law].Rejected() && (r.Collapse != nil) == (law == "usl") {
				right++
			}
		}
		if right < 16 { // AIC prefers a needless beta about one time in twelve
			t.Errorf("%s was recognised %d times in 20", law, right)
		}
	}
}

// The saturation point has a local optimum between each pair of levels.
func TestPiecewiseBeatsAGridSearch(t *testing.T) {
	for seed := range uint64(10) {
		points := profiled(seed, []float64{1, 4, 16, 20, 22, 24, 26, 32}, 1, paperCurve)
		least := math.Inf(1)
		for saturation := 15.0; saturation <= 32; saturation += 0.05 {
			for alpha := 0.12; alpha < 0.16; alpha += 0.0005 {
				var sum, squares float64
				for _, p := range points {
					residual := math.Log(p.Throughput / (1 + alpha*(min(p.M, saturation)-1)))
					sum, squares = sum+residual, squares+residual*residual
				}
				least = min(least, squares-sum*sum/8)
			}
		}
		want := -4 * (math.Log(2*math.Pi*least/8) + 1)
		for _, p := range points {
			want -= math.Log(p.Throughput)
		}
		got := float64(fitSpeedup(t, points, fit.SpeedupOptions{Model: "piecewise"}).Models["piecewise"].LogLikelihood)
		if !(got > want-1e-6 && got < want+0.05) {
			t.Errorf("seed %d: log-likelihood %g, and %g on the grid", seed, got, want)
		}
	}
}

func TestACurveThatNeverSaturatesIsOpen(t *testing.T) {
	t.Parallel()
	open := 0
	for seed := range uint64(200) {
		r := fitSpeedup(t, profiled(seed, []float64{1, 2, 4, 8, 12, 16}, 3, paperCurve), fit.SpeedupOptions{Model: "piecewise"})
		saturation := r.Models["piecewise"].Params["saturation"]
		switch {
		case !saturation.Value.Known() && !saturation.High.Known() && saturation.Low > 12 && !r.Peak.Throughput.Value.Known() && hasWarning(r.Result, "m = 32 and 64"):
			open++
		case !hasWarning(r.Result, "measure m = 32"):
			t.Errorf("seed %d: saturation %+v with warnings %q", seed, saturation, r.Warnings)
		}
	}
	if open < 188 { // noise alone closes a 95% interval on this side one time in 40
		t.Errorf("open %d times in 200", open)
	}
}

func TestSpeedupWarns(t *testing.T) {
	cliff := func(m float64) float64 { return 100 * min(m, 8) * min(1, math.Pow(32/m, 1.5)) }
	for want, points := range map[string][]fit.SpeedupPoint{
		"3 levels are too few":      profiled(1, doubling[:3], 1, paperCurve),
		"piecewise is left out":     profiled(1, doubling[:3], 1, paperCurve),
		"the curve is flat":         profiled(1, doubling, 3, func(float64) float64 { return 100 }),
		"left out 1 of 9":           append(profiled(1, doubling, 1, paperCurve), fit.SpeedupPoint{M: 3, Throughput: math.NaN()}),
		"does not fit":              profiled(1, doubling, 3, cliff),
		"collapses after":           profiled(1, doubling, 1, cliff),
		"is extrapolated":           profiled(1, doubling[2:], 3, paperCurve),
		"faster than concurrency":   profiled(1, doubling, 3, func(m float64) float64 { return math.Pow(m, 1.3) }),
		"only the product":          profiled(1, []float64{1, 30, 40, 50, 60, 70}, 3, paperCurve),
		"that the rise is straight": profiled(1, []float64{1, 16, 40, 50, 60, 70}, 3, paperCurve),
		"exactly on the curve":      {{1, 10}, {2, 20}, {3, 30}, {4, 30}, {5, 30}, {6, 30}},
	} {
		if r := fitSpeedup(t, points, fit.SpeedupOptions{}); !hasWarning(r.Result, want) {
			t.Errorf("no %q in %q", want, r.Warnings)
		}
	}
	if r := fitSpeedup(t, profiled(1, doubling, 3, paperCurve), fit.SpeedupOptions{}); len(r.Warnings) > 0 {
		t.Errorf("good data: %q", r.Warnings)
	}
}

func TestSpeedupRefuses(t *testing.T) {
	for want, points := range map[string][]fit.SpeedupPoint{
		"there are 0":       nil,
		"there are 2":       {{1, 10}, {1, 11}, {2, 20}, {2, 21}},
		"negative":          {{1, 10}, {2, -20}, {3, 30}, {4, 40}},
		"above zero":        {{-1, 10}, {2, 20}, {3, 30}, {4, 40}},
		"no relative error": {{1, 10}, {2, 0}, {3, 30}, {4, 40}},
		"out of range":      {{1, 10}, {2, math.Inf(1)}, {3, 30}, {4, 40}},
		"3 points cannot":   {{1, 10}, {2, 20}, {3, 25}},
	} {
		_, err := fit.Speedup(t.Context(), points, fit.SpeedupOptions{Model: "usl"})
		wantInputError(t, err, want)
	}
}

// Whatever the points, the result is an input error or sound estimates.
func TestSpeedupSurvivesAnyPoints(t *testing.T) {
	t.Parallel()
	for seed := range uint64(24) {
		random := rand.New(rand.NewPCG(seed, 2))
		points, spread := make([]fit.SpeedupPoint, 3+random.IntN(12)), math.Exp(6*random.Float64()-4)
		for i := range points {
			points[i] = fit.SpeedupPoint{M: math.Ceil(math.Exp(8*random.Float64())) / float64(1+seed%3*5), Throughput: math.Exp(spread * random.NormFloat64())}
		}
		r, err := fit.Speedup(t.Context(), points, fit.SpeedupOptions{Errors: []fit.Errors{fit.Relative, fit.Additive}[seed%2]})
		if err != nil {
			wantInputError(t, err, "")
			continue
		}
		wantSound(t, r.Result)
	}
}

func wantSound(t *testing.T, r fit.Result) {
	t.Helper()
	if _, err := json.Marshal(r); err != nil {
		t.Error(err)
	}
	for name, model := range r.Models {
		for param, estimate := range model.Params {
			if !estimate.Covers(model.Optimum[param]) || !model.AIC.Known() {
				t.Errorf("%s has AIC %g, and its %s is %+v around %g", name, model.AIC, param, estimate, model.Optimum[param])
			}
		}
	}
}
