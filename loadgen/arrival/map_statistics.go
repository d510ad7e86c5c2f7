package arrival

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Stationary returns the long-run share of time spent in each phase.
//
// It is the elimination of Grassmann, Taksar and Heyman, which never subtracts
// and so stays accurate when rates differ by many orders of magnitude. Streams
// depend on it, so it avoids gonum, whose rounding differs between processors.
func (m MAP) Stationary() []float64 {
	n := m.States()
	rates := buildMAP(n, func(i, j int) (float64, float64) { return m.D0[i][j] + m.D1[i][j], 0 }).D0
	for last := n - 1; last > 0; last-- {
		leaving := sum(rates[last][:last])
		for i := range last {
			rates[i][last] /= leaving
			for j := range last {
				rates[i][j] += float64(rates[i][last] * rates[last][j])
			}
		}
	}
	shares := make([]float64, n)
	shares[0] = 1
	for j := 1; j < n; j++ {
		for i := range j {
			shares[j] += float64(shares[i] * rates[i][j])
		}
	}
	return normalize(shares)
}

// Rate returns the mean number of arrivals per second.
func (m MAP) Rate() float64 {
	rate := 0.0
	for i, share := range m.Stationary() {
		rate += float64(share * sum(m.D1[i]))
	}
	return rate
}

// afterArrival returns the distribution of the phase just after an arrival.
func (m MAP) afterArrival() []float64 {
	after := make([]float64, m.States())
	for i, share := range m.Stationary() {
		for j, rate := range m.D1[i] {
			after[j] += float64(share * rate)
		}
	}
	return normalize(after)
}

func normalize(values []float64) []float64 {
	total := sum(values)
	for i := range values {
		values[i] /= total
	}
	return values
}

// SCV returns the squared coefficient of variation of the gaps.
func (m MAP) SCV() float64 {
	u := m.atUnitRate()
	return 2*mat.Dot(u.stationary, u.wait) - 1
}

// ACF returns the correlation of gaps that are lag apart, or NaN for a lag below 1.
func (m MAP) ACF(lag int) float64 {
	if lag < 1 {
		return math.NaN()
	}
	// E[X_0 X_lag] = stationary P^lag wait, where P = (-D0)^-1 D1 steps from arrival to arrival.
	u := m.atUnitRate()
	var step, steps mat.Dense
	step.Mul(u.sojourn, u.d1)
	steps.Pow(&step, lag)
	return (mat.Inner(u.stationary, &steps, u.wait) - 1) / (2*mat.Dot(u.stationary, u.wait) - 1)
}

// Dispersion returns the index of dispersion for counts: the variance of the
// number of arrivals in a window of the given seconds, over its mean. It is 1
// for Poisson arrivals. An infinite window gives the limit.
func (m MAP) Dispersion(seconds float64) float64 {
	// With Q = D0+D1, Z = (1 stationary - Q)^-1 and excess = D1 1 - 1 at unit rate,
	// I(t) = 1 + 2 after (I - (I - exp(Qt)) Z / t) Z excess, where after = stationary D1.
	n, u, t := m.States(), m.atUnitRate(), seconds*m.Rate()
	if !(t > 0) {
		return 1
	}
	var generator, shifted mat.Dense
	generator.Add(u.d0, u.d1)
	shifted.Apply(func(_, j int, rate float64) float64 { return u.stationary.AtVec(j) - rate }, &generator)
	fundamental := inverse(&shifted)
	var after, excess, once, twice mat.VecDense
	after.MulVec(u.d1.T(), u.stationary)
	excess.MulVec(u.d1, ones(n))
	excess.SubVec(&excess, ones(n))
	once.MulVec(fundamental, &excess)
	limit := 1 + 2*mat.Dot(&after, &once)
	if math.IsInf(t, 1) {
		return limit
	}
	twice.MulVec(fundamental, &once)
	var moved mat.Dense
	generator.Scale(t, &generator)
	moved.Exp(&generator)
	return limit - 2*(mat.Dot(&after, &twice)-mat.Inner(&after, &moved, &twice))/t
}

// unitMAP is a MAP rescaled to one arrival per unit of time.
type unitMAP struct {
	d0, d1     *mat.Dense
	sojourn    *mat.Dense    // (-D0)^-1: time in each phase before the next arrival
	wait       *mat.VecDense // mean time to the next arrival, by phase
	stationary *mat.VecDense
}

func (m MAP) atUnitRate() unitMAP {
	n, unit := m.States(), m.WithRate(1)
	u := unitMAP{
		d0: mat.NewDense(n, n, nil), d1: mat.NewDense(n, n, nil),
		wait: mat.NewVecDense(n, nil), stationary: mat.NewVecDense(n, m.Stationary()),
	}
	for i := range n {
		u.d0.SetRow(i, unit.D0[i])
		u.d1.SetRow(i, unit.D1[i])
	}
	u.sojourn = inverse(u.d0)
	u.sojourn.Scale(-1, u.sojourn)
	u.wait.MulVec(u.sojourn, ones(n))
	return u
}

// inverse inverts a matrix that a valid MAP makes regular. gonum's complaint of
// a large condition number only reflects rates of different magnitudes.
func inverse(a *mat.Dense) *mat.Dense {
	var result mat.Dense
	_ = result.Inverse(a)
	return &result
}

func ones(n int) *mat.VecDense {
	v := mat.NewVecDense(n, nil)
	for i := range n {
		v.SetVec(i, 1)
	}
	return v
}
