package dist

import (
	"math"
	"math/rand/v2"
)

// Deterministic always takes the same Value.
type Deterministic struct{ Value float64 }

// Sample returns the value.
func (d Deterministic) Sample(*rand.Rand) float64 { return d.Value }

// CDF returns P(X <= x).
func (d Deterministic) CDF(x float64) float64 {
	if x < d.Value {
		return 0
	}
	return 1
}

// Survival returns P(X > x).
func (d Deterministic) Survival(x float64) float64 { return 1 - d.CDF(x) }

// Moment returns E[X^order].
func (d Deterministic) Moment(order float64) float64 { return math.Pow(d.Value, order) }

// Scaled returns the distribution of factor * X.
func (d Deterministic) Scaled(factor float64) Distribution { return Deterministic{d.Value * factor} }

func (d Deterministic) String() string { return spell("deterministic", d.Value) }
