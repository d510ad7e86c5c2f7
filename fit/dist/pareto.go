package dist

import (
	"math"
	"math/rand/v2"
)

// BoundedPareto has a density in proportion to x^-(Shape+1) from Lower to Upper
// (Wei, Zhou and Xu, "Slowdown differentiation").
type BoundedPareto struct{ Shape, Lower, Upper float64 }

// Sample draws one value by inverting the CDF.
func (d BoundedPareto) Sample(random *rand.Rand) float64 {
	return min(d.Upper, d.Lower*math.Exp(-math.Log1p(-random.Float64()*d.mass(d.Lower, d.Upper))/d.Shape))
}

// CDF returns P(X <= x).
func (d BoundedPareto) CDF(x float64) float64 {
	return d.mass(d.Lower, min(max(x, d.Lower), d.Upper)) / d.mass(d.Lower, d.Upper)
}

// Survival returns P(X > x).
func (d BoundedPareto) Survival(x float64) float64 {
	x = min(max(x, d.Lower), d.Upper)
	return math.Exp(d.Shape*math.Log(d.Lower/x)) * d.mass(x, d.Upper) / d.mass(d.Lower, d.Upper)
}

// Moment returns E[X^order]. Unlike the paper's eq. 7, it holds where the
// order equals the shape.
func (d BoundedPareto) Moment(order float64) float64 {
	integral := math.Log(d.Upper / d.Lower)
	if excess := order - d.Shape; excess != 0 {
		integral = math.Expm1(excess*integral) / excess
	}
	return d.Shape * math.Pow(d.Lower, order) * integral / d.mass(d.Lower, d.Upper)
}

// Scaled returns the distribution of factor * X.
func (d BoundedPareto) Scaled(factor float64) Distribution {
	return BoundedPareto{d.Shape, d.Lower * factor, d.Upper * factor}
}

func (d BoundedPareto) String() string { return spell("bounded-pareto", d.Shape, d.Lower, d.Upper) }

// mass is the chance that an unbounded Pareto value above from is below to.
func (d BoundedPareto) mass(from, to float64) float64 {
	return -math.Expm1(d.Shape * math.Log(from/to))
}
