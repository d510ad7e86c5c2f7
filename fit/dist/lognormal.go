package dist

import (
	"math"
	"math/rand/v2"
)

// Lognormal is the distribution whose logarithm is normal, with mean
// log(Median) and standard deviation Sigma.
type Lognormal struct{ Median, Sigma float64 }

// Sample draws one value.
func (d Lognormal) Sample(random *rand.Rand) float64 {
	return d.Median * math.Exp(d.Sigma*random.NormFloat64())
}

// CDF returns P(X <= x).
func (d Lognormal) CDF(x float64) float64 { return math.Erfc(-d.standard(x)/math.Sqrt2) / 2 }

// Survival returns P(X > x).
func (d Lognormal) Survival(x float64) float64 { return math.Erfc(d.standard(x)/math.Sqrt2) / 2 }

// Moment returns E[X^order].
func (d Lognormal) Moment(order float64) float64 {
	return math.Pow(d.Median, order) * math.Exp(order*order*d.Sigma*d.Sigma/2)
}

// Scaled returns the distribution of factor * X.
func (d Lognormal) Scaled(factor float64) Distribution { return Lognormal{d.Median * factor, d.Sigma} }

func (d Lognormal) String() string { return spell("lognormal", d.Median, d.Sigma) }

func (d Lognormal) standard(x float64) float64 { return math.Log(max(x, 0)/d.Median) / d.Sigma }
