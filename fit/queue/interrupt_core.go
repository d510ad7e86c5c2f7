package queue

import (
	"cmp"
	"math"
)

// InterruptCore is Chen's core that takes a NIC's interrupts. Every request
// brings it interrupt work, and a share P of them application work too.
type InterruptCore struct {
	ArrivalRate float64
	Mu1         float64 // the rate of interrupt work
	Mu2         float64 // the rate of application work
	P           float64
	Limit       float64 // requests that the core may hold, or Unlimited()

	// Published selects the paper's chain, in which both kinds of work run at
	// full speed at once. That overstates capacity, so by default they share
	// the core, under processor sharing.
	Published bool
}

// CoreSteady is the steady state of an InterruptCore.
type CoreSteady struct {
	PEmpty     float64 `json:"p_empty"`
	PFull      float64 `json:"p_full"` // also the share of requests dropped
	MeanJobs   float64 `json:"mean_jobs"`
	Sojourn    float64 `json:"sojourn_s"` // the mean time on this core
	Throughput float64 `json:"throughput"`
	Capacity   float64 `json:"capacity"`

	// Utilization is throughput × work per request: the utilization law, which
	// proposition 3 contradicts. Above 1, the published chain has done more
	// than one core can.
	Utilization float64 `json:"utilization"`
}

// Solve returns the steady state.
func (c InterruptCore) Solve() (CoreSteady, error) {
	if err := c.check(); err != nil {
		return CoreSteady{}, err
	}
	work := 1/c.Mu1 + c.P/c.Mu2
	// Under processor sharing the total of both classes is distributed as in M/M/1.
	solve := oneServer(1/work, c.Limit).solve
	if c.Published {
		solve = c.solveTandem
	}
	steady, err := solve(c.ArrivalRate)
	return CoreSteady{
		PEmpty: steady.PEmpty, PFull: steady.PDrop, MeanJobs: steady.MeanJobs, Sojourn: steady.Response,
		Throughput: steady.Throughput, Capacity: steady.Capacity, Utilization: steady.Throughput * work,
	}, err
}

func (c InterruptCore) check() error {
	limit := room("limit", c.Limit, 1)
	if c.Published && !math.IsInf(c.Limit, 1) {
		limit = between("limit", c.Limit, 1, maxCount)
	}
	return cmp.Or(positive("arrival_rate", c.ArrivalRate), positive("mu1", c.Mu1), positive("mu2", c.Mu2), between("p", c.P, 0, 1), limit)
}

// solveTandem gives propositions 1 and 2 by summing the weights alpha^i beta^j
// of eq. 2 over i + j = n. The closed forms are 0/0 at alpha = beta and at 1.
func (c InterruptCore) solveTandem(arrivalRate float64) (Steady, error) {
	alpha, beta := arrivalRate/c.Mu1, c.P*arrivalRate/c.Mu2
	heavy, light := max(alpha, beta), min(alpha, beta)
	steady := Steady{Capacity: arrivalRate / heavy, Throughput: arrivalRate}
	if math.IsInf(c.Limit, 1) {
		if heavy >= 1 {
			return Steady{}, unstable(arrivalRate, steady.Capacity)
		}
		steady.PEmpty, steady.MeanJobs = (1-alpha)*(1-beta), alpha/(1-alpha)+beta/(1-beta)
		steady.Response = steady.MeanJobs / arrivalRate
		return steady, nil
	}
	var notFull, jobs float64
	empty, weight, lightPower := 1.0, 1.0, 1.0
	for n := 1.0; n <= math.Round(c.Limit) && weight > 0; n++ {
		notFull += weight
		lightPower = flushTiny(lightPower * light)
		weight = flushTiny(weight*heavy + lightPower)
		jobs += n * weight
		if weight > rescaleAbove {
			empty, notFull, jobs, lightPower, weight = empty/weight, notFull/weight, jobs/weight, lightPower/weight, 1
		}
	}
	mass := notFull + weight
	steady.PEmpty, steady.PDrop, steady.MeanJobs = empty/mass, weight/mass, jobs/mass
	steady.Throughput = arrivalRate * notFull / mass
	steady.Response = steady.MeanJobs / steady.Throughput
	return steady, nil
}
