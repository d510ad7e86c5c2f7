package queue

import (
	"cmp"

	"gonum.org/v1/gonum/mat"

	"github.com/headroom/headroom/loadgen/arrival"
)

// ClosedTwoQueue is Smirni's section 3: a fixed population circles between an
// exponential server and a bottleneck whose service times are the gaps of a MAP.
// The MAP's phase is frozen while the bottleneck idles.
type ClosedTwoQueue struct {
	Bottleneck arrival.MAP
	Mu1        float64 // of the exponential server
	Population int
}

// ClosedSteady is the steady state of a ClosedTwoQueue, with two approximations
// of its throughput for comparison.
type ClosedSteady struct {
	Throughput            float64 `json:"throughput"`
	BottleneckUtilization float64 `json:"bottleneck_utilization"`
	BottleneckJobs        float64 `json:"bottleneck_jobs"`
	Cycle                 float64 `json:"cycle_s"` // the mean time around both queues

	// Decomposition solves each phase as if it lasted for ever, and weighs the
	// phases by the MAP's time in them.
	Decomposition float64 `json:"decomposition_throughput"`
	// ProductForm takes the bottleneck for an exponential server with the same mean.
	ProductForm float64 `json:"product_form_throughput"`
}

// Solve is exact, in time linear in the population, which makes the paper's
// approximate lumpability (algorithm 1) unnecessary.
func (c ClosedTwoQueue) Solve() (ClosedSteady, error) {
	if err := cmp.Or(c.Bottleneck.Validate(), positive("mu1", c.Mu1), count("population", c.Population, 1)); err != nil {
		return ClosedSteady{}, err
	}
	phases, population := c.Bottleneck.States(), float64(c.Population)
	d0, d1 := dense(c.Bottleneck.D0), dense(c.Bottleneck.D1)
	totals, err := levels{
		up: diagonal(phases, c.Mu1), down: func(int) *mat.Dense { return d1 },
		within: d0, atZero: diagonal(phases, 0), atEnd: d0, top: 1, end: population,
	}.solve()
	if err != nil {
		return ClosedSteady{}, err
	}
	steady := ClosedSteady{
		Throughput: totals[totalUps], BottleneckUtilization: totals[totalUps] / c.Bottleneck.Rate(),
		BottleneckJobs: totals[totalJobs], Cycle: population / totals[totalUps],
		ProductForm: c.productForm(c.Bottleneck.Rate()),
	}
	for phase, share := range c.Bottleneck.Stationary() {
		steady.Decomposition += share * c.productForm(rowSum(d1, phase))
	}
	return steady, nil
}

// productForm is the throughput with an exponential bottleneck.
func (c ClosedTwoQueue) productForm(mu2 float64) float64 {
	if mu2 == 0 {
		return 0
	}
	steady, _ := oneServer(mu2, float64(c.Population)).solve(c.Mu1) // a limited queue is never unstable
	return steady.Throughput
}
