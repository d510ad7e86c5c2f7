package arrival

import (
	"math"

	"github.com/headroom/headroom"
)

const (
	maxStates = 256
	// rowTolerance admits matrices that were printed with four significant digits.
	rowTolerance = 1e-3
)

// MAP is a Markovian arrival process: a Markov chain over phases, some of whose
// moves are arrivals. D1[i][j] is the rate, per second, of moves from phase i to
// phase j with an arrival and D0[i][j] that of moves without one; D0's diagonal
// makes each row of D0+D1 add up to 0. Methods other than Validate expect a
// valid MAP.
type MAP struct {
	D0 [][]float64 `json:"d0"`
	D1 [][]float64 `json:"d1"`
}

// States returns the number of phases.
func (m MAP) States() int { return len(m.D0) }

// Validate returns a *headroom.InputError unless m has 1 to 256 phases that all
// reach each other, proper rates, and some arrivals.
func (m MAP) Validate() error {
	n := m.States()
	switch {
	case n == 0 || len(m.D1) == 0:
		return headroom.Invalid("a MAP needs the matrices d0 and d1").Try(`write them like {"d0": [[-3, 1], [1, -2]], "d1": [[2, 0], [0, 1]]}`)
	case n > maxStates:
		return headroom.Invalid("the MAP has %d states, and the limit is %d", n, maxStates)
	case len(m.D1) != n:
		return headroom.Invalid("d0 has %d rows but d1 has %d", n, len(m.D1))
	}
	arrivals := 0.0
	for i := range n {
		if err := m.validateRow(i); err != nil {
			return err
		}
		arrivals += sum(m.D1[i])
	}
	if arrivals == 0 {
		return headroom.Invalid("d1 is all zeros, so nothing ever arrives")
	}
	if !m.irreducible() {
		return headroom.Invalid("some states of the MAP cannot be reached from the others, so its rate depends on where it starts").
			Try("connect the states or remove those not in use")
	}
	if rate := m.Rate(); !(rate > 0) || math.IsInf(rate, 0) {
		return headroom.Invalid("the MAP's rates span too many orders of magnitude to compute with")
	}
	return nil
}

func (m MAP) validateRow(i int) error {
	n := m.States()
	if len(m.D0[i]) != n || len(m.D1[i]) != n {
		return headroom.Invalid("row %d has %d numbers in d0 and %d in d1, but both must be %d by %d", i+1, len(m.D0[i]), len(m.D1[i]), n, n)
	}
	for j := range n {
		if !finiteNonNegative(m.D1[i][j]) {
			return headroom.Invalid("d1 has %g in row %d, column %d", m.D1[i][j], i+1, j+1).Try("its rates must be 0 or more")
		}
		if j != i && !finiteNonNegative(m.D0[i][j]) {
			return headroom.Invalid("d0 has %g in row %d, column %d", m.D0[i][j], i+1, j+1).Try("its rates off the diagonal must be 0 or more")
		}
	}
	if math.IsNaN(m.D0[i][i]) {
		return headroom.Invalid("d0 has no number in row %d, column %[1]d", i+1).Try("for the other rates in that row, it must be %g", -m.leaving(i))
	}
	if leaving := m.leaving(i); math.IsInf(leaving, 0) || !(math.Abs(leaving+m.D0[i][i]) <= rowTolerance*leaving) {
		return headroom.Invalid("row %d of d0+d1 adds up to %g, not 0", i+1, leaving+m.D0[i][i]).
			Try("for the other rates in that row, d0's diagonal must be %g", -leaving)
	}
	return nil
}

// leaving returns the total rate of moves out of a phase. Everything uses it in
// place of D0's diagonal, which may have been rounded.
func (m MAP) leaving(i int) float64 { return sum(m.D0[i][:i]) + sum(m.D0[i][i+1:]) + sum(m.D1[i]) }

func (m MAP) irreducible() bool {
	linked := func(i, j int) bool { return m.D0[i][j] > 0 || m.D1[i][j] > 0 }
	return reachesAll(m.States(), linked) && reachesAll(m.States(), func(i, j int) bool { return linked(j, i) })
}

func reachesAll(n int, linked func(from, to int) bool) bool {
	seen, order := make([]bool, n), []int{0}
	seen[0] = true
	for at := 0; at < len(order); at++ {
		for to := range n {
			if !seen[to] && linked(order[at], to) {
				seen[to], order = true, append(order, to)
			}
		}
	}
	return len(order) == n
}

// WithRate returns a copy of m with time rescaled to the given mean rate. Its
// SCV and ACF stay the same.
func (m MAP) WithRate(rate float64) MAP {
	factor := rate / m.Rate()
	return buildMAP(m.States(), func(i, j int) (float64, float64) { return m.D0[i][j] * factor, m.D1[i][j] * factor })
}

// renewal returns the MAP whose gaps are independent and distributed as m's:
// each arrival draws the next phase afresh.
func (m MAP) renewal() MAP {
	after := m.afterArrival()
	return buildMAP(m.States(), func(i, j int) (float64, float64) { return m.D0[i][j], sum(m.D1[i]) * after[j] })
}

// buildMAP fills the matrices from rates, but works out D0's diagonal itself.
func buildMAP(n int, rates func(i, j int) (silent, arriving float64)) MAP {
	m := MAP{D0: make([][]float64, n), D1: make([][]float64, n)}
	for i := range n {
		m.D0[i], m.D1[i] = make([]float64, n), make([]float64, n)
		for j := range n {
			m.D0[i][j], m.D1[i][j] = rates(i, j)
		}
		m.D0[i][i] = -m.leaving(i)
	}
	return m
}

func sum(values []float64) float64 {
	total := 0.0
	for _, value := range values {
		total += value
	}
	return total
}
