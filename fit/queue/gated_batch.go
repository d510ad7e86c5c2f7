package queue

import (
	"cmp"

	"github.com/headroom/headroom"
)

// GatedBatch is the chain of Harizopoulos's section 4. The server takes all the
// waiting requests as a batch, serves the first at rate Mu and the others, which
// find the caches warm, at Mu / C. The batch leaves together.
type GatedBatch struct {
	ArrivalRate float64
	Mu          float64
	C           float64 // a warm request's work as a share of a cold one's
}

// BatchSteady is the steady state of a GatedBatch.
type BatchSteady struct {
	Response  float64 `json:"response_s"`
	MeanBatch float64 `json:"mean_batch"`
	PEmpty    float64 `json:"p_empty"`
	Capacity  float64 `json:"capacity"`
}

// Solve is exact, where the paper truncates eqs. 10-12. The next batch is the
// arrivals during this one, or one request if there were none: a branching
// process, whose first two moments follow from the chance of none.
func (g GatedBatch) Solve() (BatchSteady, error) {
	if err := cmp.Or(positive("arrival_rate", g.ArrivalRate), positive("mu", g.Mu), between("c", g.C, smallest, 1)); err != nil {
		return BatchSteady{}, err
	}
	// The mean numbers of arrivals during a cold and a warm service.
	cold := g.ArrivalRate / g.Mu
	warm := g.C * cold
	capacity := g.Mu / g.C
	if warm >= 1 {
		return BatchSteady{}, unstable(g.ArrivalRate, capacity)
	}
	if warm > 1-1e-6 {
		return BatchSteady{}, unstableError{headroom.Invalid("unstable in practice: the arrival rate is within a millionth of the capacity, %g", capacity)}
	}
	if cold < 1e-8 { // the moments below would be rounding error, and nothing queues
		return BatchSteady{Response: 1 / g.Mu, MeanBatch: 1, PEmpty: 1 - cold, Capacity: capacity}, nil
	}
	none := chanceOfNoArrival(cold, warm)
	// The moments of the number of warm requests in a batch.
	first := (cold + none - 1) / (1 - warm)
	second := (2*cold*cold + first*(warm*warm+2*cold*warm-1)) / (1 - warm*warm)
	// Request-seconds per batch, times the arrival rate: in the batch, and behind the gate.
	served := cold*(1+first) + warm*(first+second)
	gated := (first + second) / 2
	return BatchSteady{
		Response:  (served + gated) / (g.ArrivalRate * (1 + first)),
		MeanBatch: 1 + first,
		PEmpty:    none / (1 + first),
		Capacity:  capacity,
	}, nil
}

// chanceOfNoArrival returns the share of batches during which nothing arrives.
// The batch size's generating function satisfies N(z) = f(z) N(h(z)) - none (1-z),
// where h is that of the arrivals in a warm service and f h in a cold one.
// Unrolled from N(0) = 0 to N(1) = 1, this is linear in none.
func chanceOfNoArrival(cold, warm float64) float64 {
	product, sum := 1.0, 0.0
	for gap := 1.0; gap*max(1, cold) > 1e-17*(1-warm); gap = warm * gap / (1 + warm*gap) { // gap is 1-z
		sum += gap * product
		product *= (1 + warm*gap) / (1 + cold*gap)
	}
	return product / sum
}
