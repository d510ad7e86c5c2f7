package capacity

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/base/units"
)

// Change is a time at which the server stopped being the one that was measured until then.
type Change struct {
	At   float64 `json:"at_s"` // from the start of the sweep
	What string  `json:"what"` // a clause, such as "its capacity rose from about 200/s to 800/s"
	// Answers is set if the server ended the sweep by turning even light load away. The curve
	// is then of the time before. Otherwise it is of the steps from the one numbered From.
	Answers bool `json:"-"`
	From    int  `json:"-"`
}

const (
	// leastCapacityRatio and leastLatencyRatio are the changes from which they count. The confidence
	// interval allows for less: a shared host moves a program's speed that much in ways that its timers do not show.
	leastCapacityRatio, leastLatencyRatio = 1.3, 1.5
	// changeLevel is the two-sided significance level. It is strict, as the best of many splits is tested.
	changeLevel = 0.001
	// spell is for how many seconds slices are taken to share the host's state.
	spell = 6.0
)

// sample is the logarithm of a figure, as one step shows it.
type sample struct {
	*Point
	at, level float64
	// atLeast is set if the figure may be higher, as the capacity is of a server that kept up.
	atLeast bool
}

// findChange returns the last change that the steps show, or nil. The steps are in order of time.
func findChange(steps []sample) (last *Change) {
	series, least, describe := capacitySeries(steps), leastCapacityRatio, describeCapacity
	if len(containers.Filter(series, func(s sample) bool { return !s.atLeast })) < 2 {
		series, least, describe = latencySeries(steps), leastLatencyRatio, describeLatency
	}
	var first segment
	for {
		s, found := findShift(series)
		if !found || math.Abs(s.after.mean-s.before.mean) < math.Log(least) || !s.distinct() || !s.atSameLoad(series) {
			return last
		}
		if last == nil {
			first = s.before
		}
		series = series[s.index:]
		last = &Change{At: series[0].at, From: series[0].Number, What: describe(first, segmentOf(series))}
	}
}

// capacitySeries has each step's throughput, which is the capacity if it was overloaded.
func capacitySeries(steps []sample) (series []sample) {
	if slices.ContainsFunc(steps, func(s sample) bool { return s.Throttled }) {
		return nil // what a limiter lets through depends on the steps before
	}
	for _, s := range steps {
		if s.Result.Throughput > 0 {
			s.level, s.atLeast = math.Log(float64(s.Result.Throughput)), !s.Overloaded
			series = append(series, s)
		}
	}
	return withoutDips(atOneSpeed(series, 0, mostSensitivity*cpuBound(series)))
}

// withoutDips leaves out an exact sample that is far below the median of the five around it,
// as a stall would make it (a one-sided Hampel filter).
func withoutDips(series []sample) []sample {
	const window = 5
	exact := containers.Filter(series, func(s sample) bool { return !s.atLeast })
	return containers.Filter(series, func(s sample) bool {
		at := slices.IndexFunc(exact, func(other sample) bool { return other.Point == s.Point })
		if at < 0 || len(exact) < window {
			return true
		}
		var levels []float64
		for _, near := range exact[min(max(0, at-window/2), len(exact)-window):][:window] {
			levels = append(levels, near.level)
		}
		slices.Sort(levels)
		return s.level > levels[window/2]-math.Log(leastCapacityRatio)
	})
}

// latencySeries has each slice's median latency over the usual one at its rate.
func latencySeries(steps []sample) []sample {
	const negligible = 1e-3 // seconds: where threads land, and how deeply cores sleep, changes less
	series := containers.Filter(steps, func(s sample) bool { return s.IsSlice() && s.Steady() && s.Result.Latency.P50.Known() })
	byRate := map[float64][]float64{}
	for i, s := range series {
		series[i].level = math.Log(float64(s.Result.Latency.P50) + negligible)
		byRate[s.Rate] = append(byRate[s.Rate], series[i].level)
	}
	for i, s := range series {
		series[i].level -= stat.Mean(byRate[s.Rate], nil)
	}
	return atOneSpeed(series, -mostSensitivity, 0)
}

func describeCapacity(before, after segment) string {
	rate := func(s segment) string {
		if s.atLeast {
			return "at least " + units.Rate(units.Round(math.Exp(s.mean)))
		}
		return "about " + units.Rate(units.Round(math.Exp(s.mean)))
	}
	return fmt.Sprintf("its capacity %s from %s to %s", roseOrFell(before, after), rate(before), rate(after))
}

func describeLatency(before, after segment) string {
	return fmt.Sprintf("its latency %s by a factor of about %.1f", roseOrFell(before, after), math.Exp(math.Abs(after.mean-before.mean)))
}

func roseOrFell(before, after segment) string {
	if after.mean > before.mean {
		return "rose"
	}
	return "fell"
}

// segment is what some neighbouring samples say of a level.
type segment struct {
	times, levels []float64 // of the samples that bear on it
	mean, squares float64   // squares is the residual sum of squares
	atLeast       bool
}

// segmentOf takes the exact samples, and the lower bounds that exceed their mean.
// Without exact ones it takes the two highest bounds.
func segmentOf(samples []sample) (s segment) {
	var exact, bounds []float64
	for _, one := range samples {
		if one.atLeast {
			bounds = append(bounds, one.level)
		} else {
			exact = append(exact, one.level)
		}
	}
	floor := stat.Mean(exact, nil)
	s.atLeast = len(exact) == 0
	if s.atLeast && len(bounds) > 0 {
		slices.Sort(bounds)
		floor = bounds[max(0, len(bounds)-2)]
	}
	for _, one := range samples {
		if !one.atLeast || one.level >= floor {
			s.times, s.levels = append(s.times, one.at), append(s.levels, one.level)
		}
	}
	s.mean = stat.Mean(s.levels, nil)
	for _, level := range s.levels {
		s.squares += (level - s.mean) * (level - s.mean)
	}
	return s
}

// independent is how many independent samples the segment amounts to.
func (s segment) independent() float64 {
	return min(float64(len(s.times)), 1+(s.times[len(s.times)-1]-s.times[0])/spell)
}

// shift is a difference in level between the samples before an index and those from it.
type shift struct {
	index         int
	before, after segment
}

// findShift fits a step and a linear trend by least squares, and tests whichever fits
// better with Student's t. Of a trend it returns both ends, and the index of the middle.
func findShift(series []sample) (best shift, significant bool) {
	least := math.Inf(1)
	for i := 2; i <= len(series)-2; i++ {
		s := shift{i, segmentOf(series[:i]), segmentOf(series[i:])}
		lower := s.before
		if s.after.mean < lower.mean {
			lower = s.after
		}
		// Of equal fits the latest wins, which leaves out the steps that may belong to either server.
		lasting := !lower.atLeast && lower.independent() >= 2 // a shorter dip is a stall
		if squares := s.before.squares + s.after.squares; squares <= least && lasting &&
			min(len(s.before.levels), len(s.after.levels)) >= 2 {
			best, least = s, squares
		}
	}
	if best.index == 0 {
		return best, false
	}
	times, levels := slices.Concat(best.before.times, best.after.times), slices.Concat(best.before.levels, best.after.levels)
	freedom := float64(len(levels) - 2)
	critical := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(1 - changeLevel/2)
	intercept, slope := stat.LinearRegression(times, levels, nil, false)
	var squares float64
	for i, level := range levels {
		residual := level - intercept - slope*times[i]
		squares += residual * residual
	}
	if least <= squares {
		se := math.Sqrt(least / freedom * (1/best.before.independent() + 1/best.after.independent()))
		return best, math.Abs(best.after.mean-best.before.mean) > critical*se
	}
	start, end := times[0], times[len(times)-1]
	best.before.mean, best.after.mean = intercept+slope*start, intercept+slope*end
	best.index = slices.IndexFunc(series, func(s sample) bool { return s.at >= (start+end)/2 })
	se := math.Sqrt(squares/freedom/segment{times: times}.independent()) / stat.PopStdDev(times, nil)
	return best, best.index > 0 && math.Abs(slope) > critical*se
}

// distinct reports whether the lower side never reached the higher one's level. A server near its
// collapse may do a lot in one step and little in the next, without having changed.
func (s shift) distinct() bool {
	lower, higher := s.before, s.after
	if higher.mean < lower.mean {
		lower, higher = higher, lower
	}
	return slices.Max(lower.levels) < higher.mean
}

// atSameLoad reports whether the shift shows between steps that were offered about the same, or
// against one that kept up with more. Otherwise the server may only do less the more it is offered.
func (s shift) atSameLoad(series []sample) bool {
	const near = 1.15
	low, high := series[:s.index], series[s.index:]
	if s.after.mean < s.before.mean {
		low, high = high, low
	}
	return slices.ContainsFunc(low, func(l sample) bool {
		return !l.atLeast && slices.ContainsFunc(high, func(h sample) bool {
			sameLoad := near*h.Offered() >= l.Offered() && (!h.Overloaded || h.Offered() <= near*l.Offered())
			return sameLoad && h.level-l.level >= math.Log(near)
		})
	})
}
