package queue

import (
	"cmp"
	"errors"
	"math"

	"github.com/headroom/headroom"
)

// Multicore is Chen's network of Cores cores (sections 4.4 and 5.2). Arrivals are
// split evenly over the first InterruptCores, each an [InterruptCore]. The share
// 1 - P that is served elsewhere is split evenly over the rest, each M/M/1-PS.
type Multicore struct {
	ArrivalRate    float64
	Mu1, Mu2       float64
	P              float64 // must be 1 when every core takes interrupts; see BalancedP
	Cores          int
	InterruptCores int
	Limit          float64 // requests that each core may hold, or Unlimited()
	Published      bool    // as in InterruptCore
}

// MulticoreSteady is the steady state of a Multicore.
type MulticoreSteady struct {
	Steady
	InterruptUtilization float64 `json:"interrupt_core_utilization"`
	OtherUtilization     float64 `json:"other_core_utilization"` // 0 when there is no other core
}

// BalancedP returns the P that a scheduler reaches by evening out the cores'
// utilizations: 0 if interrupts alone make their cores the busiest.
func (m Multicore) BalancedP() float64 {
	others := float64(m.Cores - m.InterruptCores)
	return max(0, (float64(m.InterruptCores)-others*m.Mu2/m.Mu1)/float64(m.Cores))
}

// Solve returns the steady state. It is exact without a Limit; with one, it
// treats what the interrupt cores pass on as a Poisson stream.
func (m Multicore) Solve() (MulticoreSteady, error) {
	if err := m.check(); err != nil {
		return MulticoreSteady{}, err
	}
	takers, others := float64(m.InterruptCores), float64(m.Cores-m.InterruptCores)
	core, err := m.core(m.ArrivalRate / takers).Solve()
	other := Steady{PEmpty: 1}
	if err == nil && m.P < 1 {
		other, err = oneServer(m.Mu2, m.Limit).solve(core.Throughput * takers * (1 - m.P) / others)
	}
	if errors.Is(err, ErrUnstable) {
		return MulticoreSteady{}, unstable(m.ArrivalRate, m.capacity())
	} else if err != nil {
		return MulticoreSteady{}, err
	}
	return MulticoreSteady{
		Steady: Steady{
			PEmpty:     math.Pow(core.PEmpty, takers) * math.Pow(other.PEmpty, others),
			PDrop:      core.PFull + (1-core.PFull)*(1-m.P)*other.PDrop,
			MeanJobs:   takers*core.MeanJobs + others*other.MeanJobs,
			Throughput: takers*core.Throughput*m.P + others*other.Throughput,
			Response:   core.Sojourn + (1-m.P)*other.Response,
			Capacity:   m.capacity(),
		},
		InterruptUtilization: core.Utilization,
		OtherUtilization:     other.Throughput / m.Mu2,
	}, nil
}

func (m Multicore) core(arrivalRate float64) InterruptCore {
	return InterruptCore{ArrivalRate: arrivalRate, Mu1: m.Mu1, Mu2: m.Mu2, P: m.P, Limit: m.Limit, Published: m.Published}
}

// capacity is the arrival rate at which the first core saturates.
func (m Multicore) capacity() float64 {
	work := 1/m.Mu1 + m.P/m.Mu2
	if m.Published {
		work = max(1/m.Mu1, m.P/m.Mu2)
	}
	capacity := float64(m.InterruptCores) / work
	if m.P < 1 {
		capacity = min(capacity, float64(m.Cores-m.InterruptCores)*m.Mu2/(1-m.P))
	}
	return capacity
}

func (m Multicore) check() error {
	if err := cmp.Or(count("cores", m.Cores, 1), between("interrupt_cores", float64(m.InterruptCores), 1, float64(m.Cores)), m.core(m.ArrivalRate).check()); err != nil {
		return err
	}
	if m.InterruptCores == m.Cores && m.P < 1 {
		return headroom.Invalid("infeasible: p is %g, but every core takes interrupts, so there is no other core for the rest", m.P).Try("leave p out, or set it to 1")
	}
	return nil
}
