package fit_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroom/headroom/fit"
	"github.com/headroom/headroom/fit/dist"
)

var serviceTruths = map[string]dist.Distribution{
	"lognormal":        dist.Lognormal{Median: 0.003, Sigma: 1.2},
	"gamma":            dist.Gamma{Shape: 3, Scale: 0.002},
	"weibull":          dist.Weibull{Shape: 0.6, Scale: 0.004},
	"bounded-pareto":   dist.BoundedPareto{Shape: 1.1, Lower: 0.0012, Upper: 0.1},
	"hyperexponential": dist.Hyperexponential{P: 0.1, Rate1: 30, Rate2: 500},
}

func drawTimes(d dist.Distribution, seed uint64, count int) []float64 {
	random, times := rand.New(rand.NewPCG(seed, 3)), make([]float64, count)
	for i := range times {
		times[i] = d.Sample(random)
	}
	return times
}

func mapTimes(times []float64, f func(float64) float64) []float64 {
	mapped := make([]float64, len(times))
	for i, time := range times {
		mapped[i] = f(time)
	}
	return mapped
}

func toMillisecond(time float64) float64 { return math.Round(1e3*time) / 1e3 }

func fitService(t *testing.T, times []float64, options fit.ServiceOptions) *fit.ServiceResult {
	t.Helper()
	result, err := fit.Service(t.Context(), times, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestServiceFindsTheFamilyHoweverItWasLogged(t *testing.T) {
	for family, truth := range serviceTruths {
		exact := drawTimes(truth, 1, 50_000)
		for name, c := range map[string]struct {
			times   []float64
			options fit.ServiceOptions
		}{
			"exact":        {exact, fit.ServiceOptions{}},
			"microseconds": {mapTimes(exact, func(x float64) float64 { return math.Round(1e6*x) / 1e6 }), fit.ServiceOptions{}},
			"milliseconds": {mapTimes(exact, toMillisecond), fit.ServiceOptions{}},
			"truncated":    {mapTimes(exact, func(x float64) float64 { return math.Floor(1e3*x) / 1e3 }), fit.ServiceOptions{Truncated: true}},
		} {
			r := fitService(t, c.times, c.options)
			if r.Best != family || !(math.Abs(float64(r.Mean.Value)/dist.Mean(truth)-1) < 0.04) || !(r.KS < 0.01) || !(r.Models[family].LackOfFit > 1e-3) {
				t.Errorf("%s, %s: found %s with mean %g, KS %g and p = %g", family, name, r.Distribution, r.Mean.Value, r.KS, r.Models[family].LackOfFit)
			}
		}
	}
}

// The condensed likelihood must give what the plain one does.
func TestServiceMatchesClosedForms(t *testing.T) {
	times := drawTimes(serviceTruths["lognormal"], 2, 100_000)
	r := fitService(t, times, fit.ServiceOptions{})
	centre, sigma := stat.PopMeanStdDev(mapTimes(times, math.Log), nil)
	lognormal, gamma, weibull := r.Models["lognormal"].Optimum, r.Models["gamma"].Optimum, r.Models["weibull"].Optimum
	got := []float64{lognormal["median"], lognormal["sigma"], 1 / r.Models["exponential"].Optimum["rate"], gamma["shape"] * gamma["scale"]}
	want := []float64{math.Exp(centre), sigma, stat.Mean(times, nil), stat.Mean(times, nil)}
	if !floats.EqualApprox(floats.DivTo(make([]float64, 4), got, want), []float64{1, 1, 1, 1}, 1e-6) {
		t.Errorf("estimates %g, want %g", got, want)
	}
	for family, density := range map[string]func(float64) float64{
		"lognormal": distuv.LogNormal{Mu: centre, Sigma: sigma}.LogProb,
		"gamma":     distuv.Gamma{Alpha: gamma["shape"], Beta: 1 / gamma["scale"]}.LogProb,
		"weibull":   distuv.Weibull{K: weibull["shape"], Lambda: weibull["scale"]}.LogProb,
	} {
		if got, want := float64(r.Models[family].LogLikelihood), floats.Sum(mapTimes(times, density)); !(math.Abs(got-want) < 0.01) {
			t.Errorf("%s: log-likelihood %f, want %f", family, got, want)
		}
	}
}

func TestCensoredExponentialIsEventsOverExposure(t *testing.T) {
	needed, patience := drawTimes(dist.Exponential{Rate: 100}, 1, 5000), drawTimes(dist.Exponential{Rate: 60}, 2, 5000)
	var finished, censored []float64
	for i, time := range needed {
		if time < patience[i] {
			finished = append(finished, time)
		} else {
			censored = append(censored, patience[i])
		}
	}
	r := fitService(t, finished, fit.ServiceOptions{Model: "exponential", Censored: censored})
	got, want := r.Models["exponential"], float64(len(finished))/(floats.Sum(finished)+floats.Sum(censored))
	if !(math.Abs(got.Optimum["rate"]/want-1) < 1e-6) || got.Rejected() || r.Sample.Mean.Known() {
		t.Errorf("rate %g with p = %g and %+v, want %g", got.Optimum["rate"], got.LackOfFit, r.Sample, want)
	}
}

func TestATrueFamilyIsSeldomRejected(t *testing.T) {
	for name, c := range map[string]struct {
		write   func(float64) float64
		timeout float64
	}{"exact": {math.Abs, 0}, "rounded and cut off": {toMillisecond, 0.015}} {
		rejected := 0
		for seed := range uint64(200) {
			times := mapTimes(drawTimes(serviceTruths["lognormal"], seed, 400), c.write)
			if fitService(t, times, fit.ServiceOptions{Model: "lognormal", Timeout: c.timeout}).Models["lognormal"].LackOfFit < 0.1 {
				rejected++
			}
		}
		if rejected < 9 || rejected > 33 {
			t.Errorf("%s: p was under 0.1 for %d of 200", name, rejected)
		}
	}
}

func TestServiceWarns(t *testing.T) {
	times := drawTimes(serviceTruths["lognormal"], 1, 2000)
	queued := drawTimes(dist.Exponential{Rate: 500}, 1, 5000)
	for i, gap := range drawTimes(dist.Exponential{Rate: 400}, 2, len(queued)-1) {
		queued[i+1] += max(0, queued[i]-gap)
	}
	for want, times := range map[string][]float64{
		"too few":           times[:20],
		"left out 1 of":     append(slices.Clone(times), math.NaN()),
		"record finer":      mapTimes(times, func(x float64) float64 { return toMillisecond(x / 10) }),
		"pile up":           mapTimes(times, func(x float64) float64 { return min(x, 0.02) }),
		"are correlated":    queued,
		"lower bounds only": drawTimes(dist.BoundedPareto{Shape: 1.5, Lower: 0.001, Upper: 1e4}, 1, 500),
		"does not fit":      slices.Concat(times, drawTimes(dist.Gamma{Shape: 50, Scale: 0.01}, 1, 500)),
	} {
		if r := fitService(t, times, fit.ServiceOptions{}); !hasWarning(r.Result, want) {
			t.Errorf("no %q in %q", want, r.Warnings)
		}
	}
	for _, good := range [][]float64{times, slices.Sorted(slices.Values(times))} {
		if r := fitService(t, good, fit.ServiceOptions{}); len(r.Warnings) > 0 {
			t.Errorf("good data: %q", r.Warnings)
		}
	}
}

func TestServiceRefuses(t *testing.T) {
	for want, times := range map[string][]float64{
		"there are 3":        {1, 2, 3},
		"negative":           {1, 2, 3, 4, -5},
		"out of range":       {1, 2, 3, 4, math.Inf(1)},
		"every time is zero": {0, 0, 0, 0, 0},
		"no spread":          {2, 2, 2, 2, 2},
	} {
		_, err := fit.Service(t.Context(), times, fit.ServiceOptions{})
		wantInputError(t, err, want)
	}
}

// Whatever the times, the result is an input error or a distribution that can be used.
func TestServiceSurvivesAnyTimes(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 4))
		times := drawTimes(dist.Lognormal{Median: math.Exp(8*random.Float64() - 8), Sigma: math.Exp(9*random.Float64() - 7.5)}, seed, 5+random.IntN(60))
		times[0] *= []float64{1, 0, 1e4}[seed%3]
		options := fit.ServiceOptions{Timeout: times[1] * float64(seed%5)}
		if seed%2 == 0 {
			times = mapTimes(times, toMillisecond)
		}
		r, err := fit.Service(t.Context(), times, options)
		if err != nil {
			wantInputError(t, err, "")
			continue
		}
		wantSound(t, r.Result)
		if _, err := dist.Parse(r.Distribution); err != nil {
			t.Errorf("seed %d: %s: %v", seed, r.Distribution, err)
		}
	}
}

func BenchmarkServiceOnAMillionTimes(b *testing.B) {
	times := drawTimes(serviceTruths["lognormal"], 1, 1_000_000)
	for b.Loop() {
		if _, err := fit.Service(b.Context(), times, fit.ServiceOptions{}); err != nil {
			b.Fatal(err)
		}
	}
}
