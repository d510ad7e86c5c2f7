package compare

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroom/headroom"
)

// enoughRuns is how many runs each side needs before their own scatter is trusted
// in place of an assumed one.
const enoughRuns = 3

// difference estimates after - before, on the readings' scale. noise is the
// assumed standard deviation between runs, and tail the chance left on each side.
func difference(before, after []reading, noise, tail float64) headroom.Estimate {
	value := mean(after) - mean(before)
	// The lower end meets the uncertainty of after downwards and of before upwards.
	down := combine(variance(after, before, noise, reading.lower), variance(before, after, noise, reading.upper))
	up := combine(variance(after, before, noise, reading.upper), variance(before, after, noise, reading.lower))
	return headroom.Estimate{
		Value: headroom.Float(value), SE: headroom.Float(math.Sqrt((down.size + up.size) / 2)),
		Low: headroom.Float(value - down.margin(tail)), High: headroom.Float(value + up.margin(tail)),
	}
}

func (r reading) lower() float64 { return r.down }
func (r reading) upper() float64 { return r.up }

// spread is an estimate of a variance, with its degrees of freedom.
type spread struct{ size, freedom float64 }

// variance returns that of the mean of one side's runs.
func variance(side, other []reading, noise float64, direction func(reading) float64) spread {
	n := float64(len(side))
	var within spread
	for _, r := range side {
		within.size += direction(r) * direction(r) / n
		within.freedom += r.freedom
	}
	each := combine(within, spread{noise * noise, math.Inf(1)})
	if len(side) > 1 {
		scatter := spread{stat.Variance(values(side), nil), n - 1}
		switch repeated := min(len(side), len(other)) >= enoughRuns; {
		case repeated && within.size > scatter.size && !math.IsInf(within.size, 0):
			each = within
		case repeated, scatter.size > each.size, math.IsNaN(each.size):
			each = scatter
		}
	}
	return spread{each.size / n, each.freedom}
}

// combine adds independent variances, with Welch and Satterthwaite's degrees of freedom.
func combine(a, b spread) spread {
	size := a.size + b.size
	if size == 0 || math.IsInf(size, 0) {
		return spread{size, math.Inf(1)}
	}
	return spread{size, size * size / (a.size*a.size/a.freedom + b.size*b.size/b.freedom)}
}

func (s spread) margin(tail float64) float64 {
	if !(s.freedom > 0) {
		return math.NaN()
	}
	return math.Sqrt(s.size) * distuv.StudentsT{Sigma: 1, Nu: min(s.freedom, 1e5)}.Quantile(1-tail)
}

func values(readings []reading) []float64 {
	all := make([]float64, len(readings))
	for i, r := range readings {
		all[i] = r.value
	}
	return all
}

func mean(readings []reading) float64 { return stat.Mean(values(readings), nil) }

// relative turns a difference of logarithms into a share of the earlier value.
func relative(e headroom.Estimate) headroom.Estimate {
	share := func(log headroom.Float) headroom.Float {
		if math.IsInf(float64(log), 0) {
			return headroom.Unknown()
		}
		return headroom.Float(math.Expm1(float64(log)))
	}
	value := headroom.Float(math.Expm1(float64(e.Value)))
	return headroom.Estimate{Value: value, SE: e.SE * (1 + value), Low: share(e.Low), High: share(e.High)}
}

func known(readings []reading) []reading {
	return slices.DeleteFunc(readings, func(r reading) bool { return math.IsNaN(r.value) })
}
