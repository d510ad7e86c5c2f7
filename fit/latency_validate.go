package fit

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/internal/replay"
	"github.com/headroom/headroom/internal/base/units"
)

const (
	// highestHeldOut is the load up to which rates are left out and predicted. Above
	// it, a short measurement shows how long it lasted more than the server.
	highestHeldOut = 0.85
	// mostHeldOut bounds the number of those rates, and so the time.
	mostHeldOut = 8
	// sameRate is how near a rate others must be to be left out with it.
	sameRate = 0.05
	// heldOutRequests is how many requests are simulated for each rate.
	heldOutRequests = 24_000
	// moderateLoad is the share of capacity above which a small error in service time makes a large one
	// in latency. Errors there count only against questions about such loads.
	moderateLoad = 0.7
	// mostLatencyError is the mean error of p50 or p90 above which a load is not predicted.
	mostLatencyError = 0.3
)

var validatedShares = [3]float64{0.5, 0.9, 0.99}

func percentilesOf(values [3]float64) Percentiles {
	return Percentiles{headroom.Float(values[0]), headroom.Float(values[1]), headroom.Float(values[2])}
}

func (p Percentiles) values() [3]float64 {
	return [3]float64{float64(p.P50), float64(p.P90), float64(p.P99)}
}

// meanError is the mean size of the logarithm of predicted / measured, or +Inf if no rate was left out.
func (v LatencyValidation) meanError() float64 {
	if len(v.HeldOut) == 0 {
		return math.Inf(1)
	}
	errors := v.Error.values()
	return (math.Log1p(errors[0]) + math.Log1p(errors[1]) + math.Log1p(errors[2])) / 3
}

// validate tests the candidate with and without pools for each rate, and keeps the better.
func (c *latencyCandidate) validate(ctx context.Context, capacity headroom.Estimate) {
	rates := slices.DeleteFunc(slices.Clone(c.data.rates), func(rate float64) bool {
		return rate > highestHeldOut*float64(capacity.Value)
	})
	if count := len(rates); count > mostHeldOut {
		for i := range mostHeldOut {
			rates[i] = rates[i*(count-1)/(mostHeldOut-1)]
		}
		rates = rates[:mostHeldOut]
	}
	c.validation = c.leaveOut(ctx, rates, false)
	if c.score.Impossible > mostImpossible {
		return
	}
	// Pools for each rate are smaller, so they have to earn their place.
	if byRate := c.leaveOut(ctx, rates, true); byRate.meanError() < c.validation.meanError()-0.005 {
		c.validation, c.byRate = byRate, true
	}
}

func (c *latencyCandidate) leaveOut(ctx context.Context, rates []float64, byRate bool) LatencyValidation {
	v := LatencyValidation{HeldOut: []LatencyHeldOut{}}
	var sizes, excess [3]float64
	for _, rate := range rates {
		measured, predicted := c.replayRate(rate, byRate)
		if len(measured) < 2 || ctx.Err() != nil {
			continue
		}
		var seen, foreseen [3]float64
		for i, share := range validatedShares {
			quantile := func(h *replay.Histogram) float64 { return h.Quantile(share) }
			logMeasured, withoutMeasured := measured.Logs(quantile)
			logPredicted, misses := predicted.Logs(quantile)
			for round := range misses {
				misses[round] -= withoutMeasured[round]
			}
			miss, noise := logPredicted-logMeasured, replay.JackknifeSE(misses)
			seen[i], foreseen[i] = math.Exp(logMeasured), math.Exp(logPredicted)
			// The noise counts double, so that an unlucky sweep seldom makes a right model look wrong.
			sizes[i], excess[i] = sizes[i]+math.Abs(miss), excess[i]+miss*miss-2*noise*noise
		}
		v.HeldOut = append(v.HeldOut, LatencyHeldOut{rate, percentilesOf(seen), percentilesOf(foreseen)})
	}
	for i := range sizes {
		count := float64(len(v.HeldOut))
		sizes[i], excess[i] = math.Expm1(sizes[i]/count), math.Sqrt(max(0, excess[i])/count)
	}
	v.Error, v.Excess = percentilesOf(sizes), percentilesOf(excess)
	return v
}

// replayRate plays the arrivals that were measured at a rate against the other
// rates' service times, round by round. It leaves out the rounds that were disturbed.
func (c *latencyCandidate) replayRate(rate float64, byRate bool) (measured, predicted replay.Rounds) {
	for round := range c.data.rounds {
		others := c.runs(round, func(other float64) bool { return math.Abs(other/rate-1) > sameRate })
		pieces := slices.DeleteFunc(slices.Clone(c.data.pieces), func(p piece) bool {
			return p.round != round || c.data.traces[p.trace].rate != rate
		})
		if len(others) == 0 || len(pieces) == 0 {
			continue
		}
		player, seen, foreseen := replay.NewTape(others, byRate).Player(0), &replay.Histogram{}, &replay.Histogram{}
		for _, p := range pieces {
			t := c.data.traces[p.trace]
			from, to := t.From+p.from, t.From+p.to
			seen.Record(t.Arrived[from:to], t.Done[from:to])
			// The requests before the piece fill the queue.
			lead := min(from, max(t.From, to-from))
			arrived, done := t.Arrived[from-lead:to], make([]float64, to-from+lead)
			plays := 1 + heldOutRequests/(c.data.rounds*len(pieces)*len(arrived))
			var played replay.Histogram
			for range plays {
				c.structure.Play(player, arrived, done)
				played.Record(arrived[lead:], done[lead:])
			}
			foreseen.Add(&played, 1/float64(plays))
		}
		measured, predicted = append(measured, seen), append(predicted, foreseen)
	}
	if len(measured) == 0 {
		return nil, nil
	}
	disturbed := measured.Disturbed()
	for round, alsoDisturbed := range predicted.Disturbed() {
		disturbed[round] = disturbed[round] || alsoDisturbed
	}
	return measured.Without(disturbed), predicted.Without(disturbed)
}

// Declined says why the model is not fit to predict any load and what to measure, or is empty.
func (r *LatencyResult) Declined() string {
	if len(r.Validation.HeldOut) < 2 {
		return fmt.Sprintf("fewer than two rates were under %.0f%% of capacity, so the model could not be tested; "+
			"sweep again with more low rates", 100*highestHeldOut)
	}
	return r.missesFor(0)
}

// missesFor says how the model failed at the rates left out that bear on a rate, or is empty.
func (r *LatencyResult) missesFor(rate float64) string {
	held, moderate := r.Validation.HeldOut, moderateLoad*float64(r.Capacity.Value)
	for rate <= moderate && len(held) > 2 && held[len(held)-1].Rate > moderate {
		held = held[:len(held)-1]
	}
	var misses [2]float64
	for i := range misses {
		for _, h := range held {
			misses[i] += math.Abs(math.Log(h.Predicted.values()[i] / h.Measured.values()[i]))
		}
		misses[i] = math.Expm1(misses[i] / float64(len(held)))
	}
	if !(max(misses[0], misses[1]) > mostLatencyError) {
		return ""
	}
	return fmt.Sprintf("at rates up to %s that were left out of the fit, it misses p50 by %.0f%% and p90 by %.0f%% "+
		"on average; measure the load in question with 'headroom load', or sweep for longer on a quieter host",
		units.Rate(held[len(held)-1].Rate), 100*misses[0], 100*misses[1])
}
