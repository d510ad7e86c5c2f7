// Package dist holds distributions of service time: sampling, probabilities,
// moments, and a text form for flags and stored configurations.
//
// Distributions are plain comparable values. Those that come from Parse or New
// are valid; a literal is trusted to have positive, finite parameters.
package dist

import (
	"math"
	"math/rand/v2"
)

// Distribution is a distribution of positive times.
type Distribution interface {
	// Sample draws one value, without allocating.
	Sample(random *rand.Rand) float64
	// CDF returns P(X <= x).
	CDF(x float64) float64
	// Survival returns P(X > x), which keeps its digits far into the tail.
	Survival(x float64) float64
	// Moment returns E[X^order], or +Inf where that diverges. Order -1 gives
	// E[1/X], on which the mean slowdown depends.
	Moment(order float64) float64
	// Scaled returns the distribution of factor * X.
	Scaled(factor float64) Distribution
	// String returns the text from which Parse makes the same distribution.
	String() string
}

// Mean returns E[X].
func Mean(d Distribution) float64 { return d.Moment(1) }

// SCV returns the squared coefficient of variation: variance / mean².
func SCV(d Distribution) float64 { return max(0, WithMean(d, 1).Moment(2)-1) }

// WithMean returns a distribution of d's shape with the given mean.
func WithMean(d Distribution, mean float64) Distribution { return d.Scaled(mean / Mean(d)) }

// Quantile returns the least time at which the CDF reaches share, by bisection.
func Quantile(d Distribution, share float64) float64 {
	low, high := 1e-100, 1e100
	for range 64 {
		if middle := math.Sqrt(low * high); d.CDF(middle) < share {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}
