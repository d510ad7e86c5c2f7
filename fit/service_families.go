package fit

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/fit/internal/mle"
)

// serviceFamily is a family of package dist, with what it takes to fit it.
type serviceFamily struct {
	modelName
	build   func(values []float64) dist.Distribution
	density func(values []float64) logDensity
	search  func(l *serviceLikelihood) (params []mle.Param, starts [][]float64)
	// relabel, if set, returns the same distribution in its usual order of
	// parameters, or nil if it is in that order.
	relabel func(values []float64) []float64
	// openTail, if set, reports whether the estimates allow a tail without end.
	openTail func(params map[string]headroom.Estimate) bool
}

// scaleRange is how far from the data's mean a scale or rate is searched.
const scaleRange = 1e9

func serviceFamilies() []serviceFamily {
	return []serviceFamily{exponentialFamily(), lognormalFamily(), gammaFamily(), weibullFamily(), paretoFamily(), hyperexponentialFamily()}
}

func (f serviceFamily) fit(ctx context.Context, l *serviceLikelihood) (*mle.Fit, error) {
	problem := mle.Problem{
		N: len(l.data.finished), Dispersion: l.data.dispersion,
		LogLikelihood: func(values []float64) float64 { return l.of(f.build(values), f.density(values)) },
	}
	problem.Params, problem.Starts = f.search(l)
	f.label(problem.Params)
	fitted, err := mle.Maximize(ctx, problem)
	if err != nil || f.relabel == nil {
		return fitted, err
	}
	if start := f.relabel(fitted.Values); start != nil {
		problem.Starts = [][]float64{start}
		return mle.Maximize(ctx, problem)
	}
	return fitted, nil
}

func openRange(low, high float64) mle.Param {
	return mle.Param{Low: low, High: high, Log: true, OpenLow: true, OpenHigh: true}
}

func scaleNear(typical float64) mle.Param { return openRange(typical/scaleRange, typical*scaleRange) }

func exponentialFamily() serviceFamily {
	return serviceFamily{
		modelName: modelName{"exponential", []string{"rate"}},
		build:     func(v []float64) dist.Distribution { return dist.Exponential{Rate: v[0]} },
		density: func(v []float64) logDensity {
			logRate := math.Log(v[0])
			return func(time, _ float64) float64 { return logRate - v[0]*time }
		},
		search: func(l *serviceLikelihood) ([]mle.Param, [][]float64) {
			rate := 1 / l.rough().mean()
			return []mle.Param{scaleNear(rate)}, [][]float64{{rate}}
		},
	}
}

func lognormalFamily() serviceFamily {
	return serviceFamily{
		modelName: modelName{"lognormal", []string{"median", "sigma"}},
		build:     func(v []float64) dist.Distribution { return dist.Lognormal{Median: v[0], Sigma: v[1]} },
		density: func(v []float64) logDensity {
			centre, constant := math.Log(v[0]), -math.Log(v[1]*math.Sqrt(2*math.Pi))
			return func(_, log float64) float64 {
				z := (log - centre) / v[1]
				return constant - log - z*z/2
			}
		},
		search: func(l *serviceLikelihood) ([]mle.Param, [][]float64) {
			centre, sigma := l.rough().logMoments()
			return []mle.Param{scaleNear(math.Exp(centre)), openRange(1e-7, 15)}, [][]float64{{math.Exp(centre), sigma}}
		},
	}
}

func gammaFamily() serviceFamily {
	return serviceFamily{
		modelName: modelName{"gamma", []string{"shape", "scale"}},
		build:     func(v []float64) dist.Distribution { return dist.Gamma{Shape: v[0], Scale: v[1]} },
		density: func(v []float64) logDensity {
			logGamma, _ := math.Lgamma(v[0])
			logScale := math.Log(v[1])
			return func(time, log float64) float64 { return v[0]*(log-logScale) - time/v[1] - logGamma - log }
		},
		search: func(l *serviceLikelihood) ([]mle.Param, [][]float64) {
			const mostShape = 1e6
			rough := l.rough()
			centre, _ := rough.logMoments()
			// log(shape) - digamma(shape), which is near 1/(2 shape), equals this gap.
			shape := min(mostShape, 0.5/max(math.Log(rough.mean())-centre, 0))
			return []mle.Param{openRange(1e-3, mostShape), scaleNear(rough.mean())}, [][]float64{{shape, rough.mean() / shape}}
		},
	}
}

func weibullFamily() serviceFamily {
	return serviceFamily{
		modelName: modelName{"weibull", []string{"shape", "scale"}},
		build:     func(v []float64) dist.Distribution { return dist.Weibull{Shape: v[0], Scale: v[1]} },
		density: func(v []float64) logDensity {
			logShape, logScale := math.Log(v[0]), math.Log(v[1])
			return func(_, log float64) float64 {
				logHazard := v[0] * (log - logScale)
				return logShape + logHazard - math.Exp(logHazard) - log
			}
		},
		search: func(l *serviceLikelihood) ([]mle.Param, [][]float64) {
			rough := l.rough()
			centre, deviation := rough.logMoments()
			shape := math.Pi / math.Sqrt(6) / deviation // the logarithm is Gumbel
			return []mle.Param{openRange(0.02, 1e4), scaleNear(rough.mean())}, [][]float64{{shape, math.Exp(centre + 0.577/shape)}, {0.5, rough.mean()}}
		},
	}
}

// hyperexponentialFamily has the slow branch first, so that p is the share of slow requests.
func hyperexponentialFamily() serviceFamily {
	return serviceFamily{
		modelName: modelName{"hyperexponential", []string{"p", "rate1", "rate2"}},
		build:     func(v []float64) dist.Distribution { return dist.Hyperexponential{P: v[0], Rate1: v[1], Rate2: v[2]} },
		density: func(v []float64) logDensity {
			first, second := math.Log(v[0]*v[1]), math.Log((1-v[0])*v[2])
			return func(time, _ float64) float64 {
				a, b := first-v[1]*time, second-v[2]*time
				return max(a, b) + math.Log1p(math.Exp(-math.Abs(a-b)))
			}
		},
		search: func(l *serviceLikelihood) ([]mle.Param, [][]float64) {
			rough := l.rough()
			var starts [][]float64
			for _, slow := range []float64{0.9, 0.5, 0.1, 0.005} {
				cut := stat.Quantile(1-slow, stat.Empirical, rough.times, rough.weights)
				starts = append(starts, []float64{slow, 1 / (cut + rough.mean()), 2 / min(cut, 2*rough.mean())})
			}
			share := mle.Param{Low: 1e-9, High: 1, Log: true, OpenLow: true}
			return []mle.Param{share, scaleNear(1 / rough.mean()), scaleNear(1 / rough.mean())}, starts
		},
		relabel: func(v []float64) []float64 {
			if v[1] <= v[2] {
				return nil
			}
			return []float64{1 - v[0], v[2], v[1]}
		},
		openTail: func(params map[string]headroom.Estimate) bool { return !params["rate1"].Low.Known() },
	}
}
