package dist

import (
	"math"
	"math/rand/v2"
)

// Exponential is the memoryless distribution, with mean 1/Rate.
type Exponential struct{ Rate float64 }

// Sample draws one value.
func (d Exponential) Sample(random *rand.Rand) float64 { return random.ExpFloat64() / d.Rate }

// CDF returns P(X <= x).
func (d Exponential) CDF(x float64) float64 { return -math.Expm1(-d.Rate * max(x, 0)) }

// Survival returns P(X > x).
func (d Exponential) Survival(x float64) float64 { return math.Exp(-d.Rate * max(x, 0)) }

// Moment returns E[X^order].
func (d Exponential) Moment(order float64) float64 {
	if order <= -1 {
		return math.Inf(1)
	}
	return math.Gamma(1+order) / math.Pow(d.Rate, order)
}

// Scaled returns the distribution of factor * X.
func (d Exponential) Scaled(factor float64) Distribution { return Exponential{d.Rate / factor} }

func (d Exponential) String() string { return spell("exponential", d.Rate) }

// Hyperexponential is exponential with Rate1 for a share P of the requests, and
// with Rate2 for the others.
type Hyperexponential struct{ P, Rate1, Rate2 float64 }

// Sample draws one value.
func (d Hyperexponential) Sample(random *rand.Rand) float64 {
	if random.Float64() < d.P {
		return random.ExpFloat64() / d.Rate1
	}
	return random.ExpFloat64() / d.Rate2
}

// CDF returns P(X <= x).
func (d Hyperexponential) CDF(x float64) float64 { return d.mix(Exponential.CDF, x) }

// Survival returns P(X > x).
func (d Hyperexponential) Survival(x float64) float64 { return d.mix(Exponential.Survival, x) }

// Moment returns E[X^order].
func (d Hyperexponential) Moment(order float64) float64 {
	if order <= -1 {
		return math.Inf(1)
	}
	return d.mix(Exponential.Moment, order)
}

// Scaled returns the distribution of factor * X.
func (d Hyperexponential) Scaled(factor float64) Distribution {
	return Hyperexponential{d.P, d.Rate1 / factor, d.Rate2 / factor}
}

func (d Hyperexponential) String() string { return spell("hyperexponential", d.P, d.Rate1, d.Rate2) }

func (d Hyperexponential) mix(f func(Exponential, float64) float64, x float64) float64 {
	return d.P*f(Exponential{d.Rate1}, x) + (1-d.P)*f(Exponential{d.Rate2}, x)
}

// balancedHyperexponential has mean 1, to which both branches contribute equally.
func balancedHyperexponential(scv float64) Hyperexponential {
	p := (1 + math.Sqrt((scv-1)/(scv+1))) / 2
	return Hyperexponential{p, 2 * p, 2 * (1 - p)}
}
