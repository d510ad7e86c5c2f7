package fit

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/internal/replay"
)

// The models of a latency fit.
const (
	latencyOneQueue  = "one-queue"
	latencyServers   = "servers"
	latencySharing   = "sharing"
	latencyEventLoop = "event-loop"
)

// latencyCandidate is a structure with the service times that it implies.
type latencyCandidate struct {
	name      string
	data      *latencyData
	structure replay.Structure
	score     replay.Score
	servers   headroom.Estimate
	recovered []replay.Recovered // for each trace

	capacity   headroom.Estimate
	byRate     bool // service times depend on the rate, beyond what their states explain
	validation LatencyValidation
}

// candidates returns the likeliest structure of each kind, simplest first.
func (d *latencyData) candidates(ctx context.Context, options LatencyOptions) []*latencyCandidate {
	delay := -1.0
	if options.Delay != nil {
		delay = *options.Delay
	}
	search := replay.NewSearch(d.searchTraces(), delay)
	var candidates []*latencyCandidate
	var group sync.WaitGroup
	add := func(name string, s replay.Structure, servers headroom.Estimate) {
		c := &latencyCandidate{name: name, data: d, structure: s, score: search.Score(s), servers: servers}
		candidates = append(candidates, c)
		group.Go(func() { c.recover() })
	}
	if options.Servers <= 1 {
		add(latencyOneQueue, search.Delay(ctx, replay.Structure{Kind: replay.Servers, Servers: 1}), headroom.Point(1))
	}
	if options.Servers != 1 {
		several, count := findServers(ctx, search, options.Servers)
		add(latencyServers, several, count)
		// Sharing at full speed is the model before, with two parameters too many.
		shared, fullSpeed := search.Sharing(ctx, several, options.Servers > 0), several
		fullSpeed.Kind, fullSpeed.Alpha, fullSpeed.Saturation = replay.Sharing, 1, float64(several.Servers)
		if search.Score(shared).Beats(search.Score(fullSpeed)) {
			if shared.Servers != several.Servers {
				count = atLeast(headroom.Float(search.MostPresent()))
			}
			add(latencySharing, shared, count)
		}
	}
	// An event loop can explain any order of responses, so it is tried whatever is known.
	add(latencyEventLoop, search.Delay(ctx, replay.Structure{Kind: replay.EventLoop, Servers: 1}), headroom.Point(1))
	group.Wait()
	// All are tested at the same rates, so that their errors can be compared.
	capacity := likeliest(candidates).capacity
	for _, c := range candidates {
		group.Go(func() { c.validate(ctx, capacity) })
	}
	group.Wait()
	return candidates
}

// sameLikelihood is the difference in AIC within which two counts of servers cannot
// be told apart. It is far above the usual 4, as the densities are histograms.
const sameLikelihood = 20

func findServers(ctx context.Context, search *replay.Search, known int) (replay.Structure, headroom.Estimate) {
	if known > 0 {
		return search.Delay(ctx, replay.Structure{Kind: replay.Servers, Servers: known}), headroom.Point(float64(known))
	}
	best := search.Servers(ctx)
	// Impossible requests show that the times are disturbed, and the evidence weaker than it seems.
	score := search.Score(best)
	margin := sameLikelihood + 4*score.Impossible*float64(score.Requests)
	asLikely := func(count int) bool {
		other := best
		other.Servers = count
		return search.Score(other).AIC() < score.AIC()+margin
	}
	low, high, step := best.Servers, best.Servers, 1+best.Servers/50
	for low-step >= 2 && asLikely(low-step) {
		low -= step
	}
	if score.Waited < fewestBusy || asLikely(max(high, search.MostPresent())) {
		return best, atLeast(headroom.Float(low))
	}
	for asLikely(high + step) {
		high += step
	}
	count := headroom.Point(float64(best.Servers))
	count.Low, count.High = headroom.Float(low), headroom.Float(high)
	return best, count
}

func (c *latencyCandidate) recover() {
	var impossible float64
	for _, t := range c.data.traces {
		recovered := c.structure.Recover(t.Trace)
		c.recovered, impossible = append(c.recovered, recovered), impossible+recovered.Impossible(c.score.Resolution)
	}
	// The search saw only the start of some traces, and a structure may fail later on.
	c.score.Impossible = impossible / float64(c.data.requests)
	c.capacity = c.mostThroughput()
}

// runs returns a round's services at the rates that are wanted.
func (c *latencyCandidate) runs(round int, wanted func(rate float64) bool) []replay.Run {
	var runs []replay.Run
	for _, p := range c.data.pieces {
		if rate := c.data.traces[p.trace].rate; p.round == round && wanted(rate) {
			runs = append(runs, replay.Run{Rate: rate, Services: c.recovered[p.trace].Services[p.from:p.to]})
		}
	}
	return runs
}

// likeliest returns the candidate of least AIC, or a simpler one that is nearly as likely.
func likeliest(candidates []*latencyCandidate) *latencyCandidate {
	best := candidates[0]
	for _, c := range candidates[1:] {
		if c.score.Beats(best.score) {
			best = c
		}
	}
	return best
}

// mostImpossible is the share of impossible requests that jitter can explain.
const mostImpossible = 0.05

// farLessLikely is the difference in AIC, for each request, that the errors at a few noisy rates cannot outweigh.
const farLessLikely = 0.3

// chooseCandidate returns the likeliest, unless another predicts clearly better. One that is
// far less likely is never taken: it may copy the sweep's own rates well, and fail under bursts.
func chooseCandidate(candidates []*latencyCandidate) *latencyCandidate {
	possible := slices.DeleteFunc(slices.Clone(candidates), func(c *latencyCandidate) bool {
		return c.score.Impossible > mostImpossible // which an event loop never is
	})
	best := likeliest(possible)
	possible = slices.DeleteFunc(possible, func(c *latencyCandidate) bool {
		unlikely := c.score.AIC() > best.score.AIC()+farLessLikely*float64(c.score.Requests)
		return unlikely || best.capacity.Value.Known() && !c.capacity.Value.Known()
	})
	rival := slices.MinFunc(possible, func(a, b *latencyCandidate) int {
		return cmp.Compare(a.validation.meanError(), b.validation.meanError())
	})
	if rival.validation.meanError() < 0.75*best.validation.meanError()-0.01 {
		return rival
	}
	return best
}
