package queue

import (
	"cmp"
	"math"
)

// MMcK is the textbook M/M/c/K queue, with K = Servers + Buffer.
type MMcK struct {
	ArrivalRate float64
	Mu          float64 // of one server
	Servers     float64 // a fraction, as a fit may give, stands for one slower server
	Buffer      float64 // requests that may wait, or Unlimited()
}

// Solve returns the steady state.
func (m MMcK) Solve() (Steady, error) {
	if err := between("servers", m.Servers, 1, maxCount); err != nil {
		return Steady{}, err
	}
	return MTRR{ArrivalRate: m.ArrivalRate, Mu: m.Mu, Alpha: 1, Saturation: m.Servers, Threads: int(math.Ceil(m.Servers)), Buffer: m.Buffer}.Solve()
}

// MGc is first come, first served with service times of any variability.
type MGc struct {
	ArrivalRate float64
	Mu          float64 // of one server
	Servers     float64 // as in MMcK
	SCV         float64 // of the service time: variance / mean², 0 if constant and 1 if exponential
	Buffer      float64 // requests that may wait, or Unlimited()
}

// Solve scales the wait of M/M/c by (1 + SCV) / 2. For one server that is exact:
// the Pollaczek-Khinchine formula (Harizopoulos, section 3.3). For more it is
// the Allen-Cunneen approximation, and PEmpty is that of M/M/c. A limited
// buffer is scaled the other way, so that a full one holds the same work.
func (m MGc) Solve() (Steady, error) {
	if err := cmp.Or(between("scv", m.SCV, 0, largest), room("buffer", m.Buffer, 0)); err != nil {
		return Steady{}, err
	}
	variability := (1 + m.SCV) / 2
	steady, err := MMcK{ArrivalRate: m.ArrivalRate, Mu: m.Mu, Servers: m.Servers, Buffer: m.Buffer / variability}.Solve()
	if err != nil {
		return Steady{}, err
	}
	steady.Response = 1/m.Mu + max(0, steady.Response-1/m.Mu)*variability
	steady.MeanJobs = steady.Response * steady.Throughput
	return steady, nil
}

// PS is M/G/1 under processor sharing, where only the mean service time matters.
type PS struct {
	ArrivalRate float64
	Mu          float64 // 1 / the mean service time
}

// Solve returns the steady state (Harizopoulos, section 3.3).
func (p PS) Solve() (Steady, error) {
	if err := cmp.Or(positive("arrival_rate", p.ArrivalRate), positive("mu", p.Mu)); err != nil {
		return Steady{}, err
	}
	return oneServer(p.Mu, Unlimited()).solve(p.ArrivalRate)
}

// oneServer is M/M/1 with at most limit requests present.
func oneServer(mu, limit float64) ladder {
	return ladder{rate: func(int) float64 { return mu }, top: 1, room: limit - 1}
}
