package dist

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
)

// Gamma has mean Shape * Scale and SCV 1/Shape. A whole Shape makes it Erlang.
type Gamma struct{ Shape, Scale float64 }

// Sample draws one value by Marsaglia and Tsang's rejection method. It is
// written out because gonum's sampler allocates a generator for every draw.
func (d Gamma) Sample(random *rand.Rand) float64 {
	if d.Shape < 1 {
		return Gamma{d.Shape + 1, d.Scale}.Sample(random) * math.Exp(-random.ExpFloat64()/d.Shape)
	}
	centre := d.Shape - 1.0/3
	spread := 1 / math.Sqrt(9*centre)
	for {
		normal := random.NormFloat64()
		root := 1 + spread*normal
		cube := root * root * root
		if root > 0 && -random.ExpFloat64() < normal*normal/2+centre*(1-cube+math.Log(cube)) {
			return centre * cube * d.Scale
		}
	}
}

// CDF returns P(X <= x).
func (d Gamma) CDF(x float64) float64 {
	if math.IsInf(x/d.Scale, 1) {
		return 1
	}
	return mathext.GammaIncReg(d.Shape, max(x, 0)/d.Scale)
}

// Survival returns P(X > x).
func (d Gamma) Survival(x float64) float64 {
	if math.IsInf(x/d.Scale, 1) {
		return 0
	}
	return mathext.GammaIncRegComp(d.Shape, max(x, 0)/d.Scale)
}

// Moment returns E[X^order].
func (d Gamma) Moment(order float64) float64 {
	if order <= -d.Shape {
		return math.Inf(1)
	}
	above, _ := math.Lgamma(d.Shape + order)
	below, _ := math.Lgamma(d.Shape)
	return math.Exp(above-below) * math.Pow(d.Scale, order)
}

// Scaled returns the distribution of factor * X.
func (d Gamma) Scaled(factor float64) Distribution { return Gamma{d.Shape, d.Scale * factor} }

func (d Gamma) String() string { return spell("gamma", d.Shape, d.Scale) }
