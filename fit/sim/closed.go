package sim

import (
	"cmp"
	"context"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/queue"
	"github.com/headroom/headroom/loadgen/arrival"
)

const (
	maxLags = 1000
	maxLag  = 100_000
)

// ClosedTwoQueue is Smirni's section 3: a fixed population circles between an
// exponential server and a bottleneck whose successive service times are the
// gaps of an arrival process.
type ClosedTwoQueue struct {
	Bottleneck arrival.Process // Shuffled gives the paper's baseline without autocorrelation
	Mu1        float64
	Population int
	Lags       []int // at which to measure each flow; default 1, 10 and 100
}

// Correlation is the autocorrelation of a flow's gaps at one lag.
type Correlation struct {
	Lag int               `json:"lag"`
	ACF headroom.Estimate `json:"acf"`
}

// ClosedResult is the steady state of a ClosedTwoQueue.
type ClosedResult struct {
	Throughput            headroom.Estimate `json:"throughput"`
	BottleneckUtilization headroom.Estimate `json:"bottleneck_utilization"`
	BottleneckJobs        headroom.Estimate `json:"bottleneck_jobs"`
	Cycle                 headroom.Estimate `json:"cycle_s"` // the mean time around both queues

	IntoBottleneck []Correlation       `json:"into_bottleneck"`
	FromBottleneck []Correlation       `json:"from_bottleneck"`
	Analytic       *queue.ClosedSteady `json:"analytic"` // nil unless the bottleneck is a MAP
	Run
}

// Simulate estimates the steady state.
func (c ClosedTwoQueue) Simulate(ctx context.Context, options Options) (*ClosedResult, error) {
	if len(c.Lags) == 0 {
		c.Lags = []int{1, 10, 100}
	}
	service, result := Traffic{Arrivals: &c.Bottleneck}, &ClosedResult{}
	options, err := options.complete()
	err = cmp.Or(
		err, service.check(), validRate("the bottleneck's rate", c.Bottleneck.Rate), validRate("mu1", c.Mu1),
		within("population", c.Population, 1, maxPresent), within("the number of lags", len(c.Lags), 1, maxLags),
	)
	for _, lag := range c.Lags {
		err = cmp.Or(err, within("a lag", lag, 1, min(maxLag, options.Requests)))
		result.IntoBottleneck = append(result.IntoBottleneck, Correlation{Lag: lag})
		result.FromBottleneck = append(result.FromBottleneck, Correlation{Lag: lag})
	}
	if err != nil {
		return nil, err
	}
	s := newStudy(&result.Run)
	if err := s.run(ctx, options, 2, func(e *engine) func(int) { return c.build(e, result) }); err != nil {
		return nil, err
	}
	atMostOne(&result.BottleneckUtilization)
	s.warnIfWide("throughput", result.Throughput)
	if options.Warmup < 10*c.Population {
		result.Warnings.Addf("the warm-up of %d requests is short for a population of %d, so the start may bias the estimates", options.Warmup, c.Population)
	}
	chain, isMAP := service.chain(c.Bottleneck.Rate)
	result.Analytic = exact(isMAP, queue.ClosedTwoQueue{Bottleneck: chain, Mu1: c.Mu1, Population: c.Population}.Solve)
	return result, nil
}

func (c ClosedTwoQueue) build(e *engine, result *ClosedResult) func(int) {
	const first, bottleneck = 0, 1
	service := e.newGaps(&c.Bottleneck, c.Bottleneck.Rate)
	jobs, busy := e.newLevel(&result.BottleneckJobs), e.newLevel(&result.BottleneckUtilization)
	served, cycle := e.newRate(&result.Throughput), e.newMean(&result.Cycle)
	into, from := e.newCorrelogram(result.IntoBottleneck), e.newCorrelogram(result.FromBottleneck)
	population := float64(c.Population)
	e.set(first, e.random.ExpFloat64()/c.Mu1)
	return func(timer int) {
		if timer == first {
			into.event()
			jobs.add(1)
		} else {
			cycle.add(population * (e.now - from.last)) // Little's law
			from.event()
			jobs.add(-1)
			served.add(1)
			e.finished++
		}
		busy.moveTo(min(jobs.value, 1))
		e.set(timer, never)
		if jobs.value < population && (timer == first || jobs.value == population-1) {
			e.set(first, e.now+e.random.ExpFloat64()/c.Mu1)
		}
		if jobs.value > 0 && (timer == bottleneck || jobs.value == 1) {
			e.set(bottleneck, e.now+service.next())
		}
	}
}
