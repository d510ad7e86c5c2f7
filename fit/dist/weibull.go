package dist

import (
	"math"
	"math/rand/v2"
)

// Weibull has P(X > x) = exp(-(x/Scale)^Shape).
type Weibull struct{ Shape, Scale float64 }

// Sample draws one value.
func (d Weibull) Sample(random *rand.Rand) float64 {
	return d.Scale * math.Pow(random.ExpFloat64(), 1/d.Shape)
}

// CDF returns P(X <= x).
func (d Weibull) CDF(x float64) float64 { return -math.Expm1(-d.hazard(x)) }

// Survival returns P(X > x).
func (d Weibull) Survival(x float64) float64 { return math.Exp(-d.hazard(x)) }

// Moment returns E[X^order].
func (d Weibull) Moment(order float64) float64 {
	if order <= -d.Shape {
		return math.Inf(1)
	}
	return math.Gamma(1+order/d.Shape) * math.Pow(d.Scale, order)
}

// Scaled returns the distribution of factor * X.
func (d Weibull) Scaled(factor float64) Distribution { return Weibull{d.Shape, d.Scale * factor} }

func (d Weibull) String() string { return spell("weibull", d.Shape, d.Scale) }

// hazard is the cumulative hazard.
func (d Weibull) hazard(x float64) float64 { return math.Exp(d.Shape * math.Log(max(x, 0)/d.Scale)) }

// weibullWithSCV finds the shape by bisection: the SCV falls as the shape grows.
func weibullWithSCV(scv float64) Weibull {
	low, high := 0.02, 1e5
	for range 64 {
		if middle := math.Sqrt(low * high); SCV(Weibull{middle, 1}) > scv {
			low = middle
		} else {
			high = middle
		}
	}
	return Weibull{high, 1}
}
