// Package sim simulates queueing models of servers by discrete events. It
// answers what package queue cannot: any arrival process or service-time
// distribution, several classes at once, scheduling policies and percentiles.
//
// A model is a plain struct of its inputs with a Simulate method. That runs
// independent replications on all cores and returns estimates with 95%
// intervals; the same Options give the same result on any number of cores.
// Rates are per second and times in seconds. An input that is out of range
// gives a *headroom.InputError; one that has no steady state also matches
// queue.ErrUnstable. Comments cite the papers that package queue lists.
package sim

import (
	"cmp"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/loadgen/arrival"
)

const (
	maxReplications = 10_000
	maxRequests     = 1e11
)

// Options say how long to simulate. Zero values stand for the defaults.
type Options struct {
	Seed         uint64 `json:"seed"`
	Replications int    `json:"replications"` // default 16
	Requests     int    `json:"requests"`     // measured in each replication; default 250,000
	Warmup       int    `json:"warmup"`       // requests left out before those; default Requests/5

	// Progress is called now and then with the share done, from one goroutine at a time.
	Progress func(done float64) `json:"-"`
}

func (o Options) complete() (Options, error) {
	o.Replications = cmp.Or(o.Replications, 16)
	o.Requests = cmp.Or(o.Requests, 250_000)
	o.Warmup = cmp.Or(o.Warmup, o.Requests/5)
	return o, cmp.Or(
		within("replications", o.Replications, 2, maxReplications),
		within("requests", o.Requests, 100, maxRequests),
		within("warmup", o.Warmup, 1, maxRequests),
	)
}

// Traffic replaces the Poisson arrivals and exponential service times that the
// models assume. Only shapes matter: the model sets the rates and means.
type Traffic struct {
	Arrivals *arrival.Process  // each class has its own stream; a trace is looped from a random place
	Service  dist.Distribution // of the work that requests bring
}

// Run is what every result says about how it was made.
type Run struct {
	Options
	Events   int64             `json:"events"` // in all replications
	Warnings headroom.Warnings `json:"warnings"`
}

// Steady is the steady state of an open queue, or of one class in it. When no
// replication saw a drop or an empty system, that share's upper bound is unknown.
type Steady struct {
	PEmpty      headroom.Estimate `json:"p_empty"`    // share of the time with no request present
	PDrop       headroom.Estimate `json:"p_drop"`     // share of the arrivals that find no room
	MeanJobs    headroom.Estimate `json:"mean_jobs"`  // waiting and in service
	Throughput  headroom.Estimate `json:"throughput"` // requests served per second
	Response    headroom.Estimate `json:"response_s"` // mean, of the served requests
	ResponseP99 headroom.Estimate `json:"response_p99_s"`
}
