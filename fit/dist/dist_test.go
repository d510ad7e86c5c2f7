package dist_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/dist"
)

var continuous = []dist.Distribution{
	dist.Exponential{Rate: 3},
	dist.Lognormal{Median: 2, Sigma: 0.8},
	dist.Gamma{Shape: 0.4, Scale: 2},
	dist.Gamma{Shape: 3.5, Scale: 0.1},
	dist.Weibull{Shape: 0.7, Scale: 5},
	dist.Weibull{Shape: 3, Scale: 5},
	dist.BoundedPareto{Shape: 1, Lower: 0.1, Upper: 100},
	dist.BoundedPareto{Shape: 2, Lower: 0.1, Upper: 100},
	dist.Hyperexponential{P: 0.1, Rate1: 0.5, Rate2: 20},
}

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*math.Abs(want) }

func TestSamplesFollowTheCDF(t *testing.T) {
	const n = 50_000
	for _, d := range continuous {
		random, samples := rand.New(rand.NewPCG(1, 2)), make([]float64, n)
		for i := range samples {
			samples[i] = d.Sample(random)
		}
		slices.Sort(samples)
		for i, x := range samples {
			if !(math.Abs(d.CDF(x)-float64(i)/n) < 1.95/math.Sqrt(n) && near(d.CDF(x)+d.Survival(x), 1, 1e-12)) {
				t.Fatalf("%v: sample %d of %d has CDF %g and survival %g", d, i, n, d.CDF(x), d.Survival(x))
			}
		}
		if allocations := testing.AllocsPerRun(100, func() { d.Sample(random) }); allocations > 0 {
			t.Errorf("%v: a sample allocates", d)
		}
		if d.CDF(-1) != 0 || d.Survival(0) != 1 || d.CDF(math.Inf(1)) != 1 || !near(d.CDF(dist.Quantile(d, 0.3)), 0.3, 1e-9) {
			t.Errorf("%v: the CDF is wrong at its ends or at a quantile", d)
		}
	}
}

func TestMomentsMatchIntegration(t *testing.T) {
	for _, d := range continuous {
		for _, order := range []float64{-1, 1, 2} {
			const step = 2e-3
			var sum float64
			for log := -25.0; log < 12; log += step {
				sum += math.Exp(order*(log+step/2)) * (d.CDF(math.Exp(log+step)) - d.CDF(math.Exp(log)))
			}
			// A divergent E[1/X] shows as a CDF that falls no faster than x near zero.
			diverges := order < 0 && d.CDF(1e-12) > 0.99e-3*d.CDF(1e-9) && d.CDF(1e-12) > 0
			if got := d.Moment(order); diverges != math.IsInf(got, 1) || !diverges && !near(got, sum, 1e-4) {
				t.Errorf("%v: moment %g is %g, and %g by integration", d, order, got, sum)
			}
		}
	}
}

func TestWithMeanKeepsTheShape(t *testing.T) {
	for _, d := range continuous {
		scaled := dist.WithMean(d, 0.002)
		if !near(dist.Mean(scaled), 0.002, 1e-12) || !near(scaled.CDF(0.002), d.CDF(dist.Mean(d)), 1e-12) {
			t.Errorf("%v became %v", d, scaled)
		}
	}
}

func TestParse(t *testing.T) {
	for text, want := range map[string]struct{ mean, scv float64 }{
		"exponential":                                {1, 1},
		"EXP:rate=500":                               {0.002, 1},
		"deterministic:value=2ms":                    {0.002, 0},
		"lognormal:scv=2":                            {1, 2},
		"lognormal: sigma=1, mean=5ms":               {0.005, math.E - 1},
		"gamma:shape=4":                              {1, 0.25},
		"gamma:scv=0.5,mean=3":                       {3, 0.5},
		"weibull:scv=9":                              {1, 9},
		"weibull:scv=0.01":                           {1, 0.01},
		"hyperexponential:scv=4,mean=2":              {2, 4},
		"bounded_pareto:shape=1,lower=0.1,upper=100": {0.6914669948931067, 10/(0.6914669948931067*0.6914669948931067) - 1},
	} {
		d, err := dist.Parse(text)
		if err != nil || !near(dist.Mean(d), want.mean, 1e-9) || !near(dist.SCV(d), want.scv, 1e-9) {
			t.Errorf("%s: %v, %v", text, d, err)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for text, want := range map[string]string{
		"normal":                         "choose one of exponential",
		"exponential:scv=2":              `no parameter "scv"`,
		"lognormal:2":                    "not a name with a number",
		"lognormal:scv=2ms":              "not a name with a number",
		"lognormal:scv=NaN":              "above zero",
		"lognormal:scv=2,scv=3":          "twice",
		"lognormal:scv=2,sigma=1":        "either scv or",
		"lognormal:sigma=100":            "too extreme",
		"h2:scv=0.5":                     "from 1 to",
		"h2:p=2,rate1=1,rate2=2":         "share",
		"pareto:shape=1":                 "needs lower",
		"pareto:shape=1,lower=2,upper=1": "below upper",
	} {
		_, err := dist.Parse(text)
		if _, ok := errors.AsType[*headroom.InputError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, d := range continuous {
		f.Add(d.String())
	}
	f.Add("weibull:scv=2,mean=5ms")
	f.Add("constant")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := dist.Parse(text)
		if err != nil {
			return
		}
		if again, err := dist.Parse(d.String()); err != nil || again != d {
			t.Fatalf("%q gave %v, which reads back as %v, %v", text, d, again, err)
		}
		if x := d.Sample(rand.New(rand.NewPCG(1, 2))); !(x >= 0) {
			t.Fatalf("%q drew %g", text, x)
		}
	})
}
