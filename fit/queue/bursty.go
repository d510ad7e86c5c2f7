package queue

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/headroom/headroom/loadgen/arrival"
)

// SolveMAP returns the steady state when requests come from a Markovian arrival
// process, at its own rate, in place of Poisson arrivals at ArrivalRate. It is
// exact; a fractional Buffer is rounded.
func (m MTRR) SolveMAP(arrivals arrival.MAP) (Steady, error) {
	if err := cmp.Or(m.checkServer(), arrivals.Validate()); err != nil {
		return Steady{}, err
	}
	server, rate := m.ladder(), arrivals.Rate()
	capacity := server.rate(server.top)
	if math.IsInf(server.room, 1) && rate >= capacity*(1-1e-12) { // the rate has been rounded
		return Steady{}, unstable(rate, capacity)
	}
	d0, d1 := dense(arrivals.D0), dense(arrivals.D1)
	completions := diagonal(arrivals.States(), 0)
	totals, err := levels{
		up: d1, within: d0, atZero: d0, atEnd: sum(d0, d1),
		top: server.top, end: float64(server.top) + math.Round(server.room),
		down: func(jobs int) *mat.Dense {
			for phase := range arrivals.States() {
				completions.Set(phase, phase, server.rate(min(jobs, server.top)))
			}
			return completions
		},
	}.solve()
	if err != nil {
		return Steady{}, err
	}
	return Steady{
		PEmpty: totals[totalEmpty], PDrop: totals[totalBlocked] / rate, MeanJobs: totals[totalJobs],
		Throughput: totals[totalUps], Response: totals[totalJobs] / totals[totalUps], Capacity: capacity,
	}, nil
}

// MAPM1 is one exponential server with no limit, under correlated arrivals.
type MAPM1 struct {
	Arrivals arrival.MAP
	Mu       float64
}

// Solve returns the matrix-geometric steady state.
func (m MAPM1) Solve() (Steady, error) {
	return MTRR{Mu: m.Mu, Saturation: 1, Threads: 1, Buffer: Unlimited()}.SolveMAP(m.Arrivals)
}
