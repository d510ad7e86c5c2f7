package tails

import (
	"context"
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/internal/replay"
)

const (
	// HighestHeldOut is the load up to which rates are left out and predicted. Above
	// it, a short measurement shows how long it lasted more than the server.
	HighestHeldOut = 0.85
	// mostHeldOut bounds the number of those rates, and so the time.
	mostHeldOut = 8
	// sameRate is how near a rate others must be to be left out with it.
	sameRate = 0.05
	// heldOutRequests is how many requests are simulated for each rate.
	heldOutRequests = 24_000
)

// Quantiles are those that are cross-validated.
var Quantiles = [3]float64{0.5, 0.9, 0.99}

// Validation is the outcome of cross-validation for each of the Quantiles, as in fit.LatencyValidation.
type Validation struct {
	Error, Excess [3]float64
	HeldOut       []HeldOut
}

// HeldOut is one rate beside its prediction from the others.
type HeldOut struct {
	Rate                float64
	Measured, Predicted [3]float64
	Distance            float64
}

// MeanError is the mean size of the logarithm of predicted / measured, or +Inf if no rate was left out.
func (v Validation) MeanError() float64 {
	if len(v.HeldOut) == 0 {
		return math.Inf(1)
	}
	errors := v.Error
	return (math.Log1p(errors[0]) + math.Log1p(errors[1]) + math.Log1p(errors[2])) / 3
}

// validate tests the candidate with and without pools for each rate, and keeps the better.
func (c *Candidate) validate(ctx context.Context, capacity headroom.Estimate) {
	rates := slices.DeleteFunc(slices.Clone(c.data.rates), func(rate float64) bool {
		return rate > HighestHeldOut*float64(capacity.Value)
	})
	if count := len(rates); count > mostHeldOut {
		for i := range mostHeldOut {
			rates[i] = rates[i*(count-1)/(mostHeldOut-1)]
		}
		rates = rates[:mostHeldOut]
	}
	c.Validation = c.leaveOut(ctx, rates, false)
	if c.Score.Impossible > mostImpossible {
		return
	}
	// Pools for each rate are smaller, so they have to earn their place.
	if byRate := c.leaveOut(ctx, rates, true); byRate.MeanError() < c.Validation.MeanError()-0.005 {
		c.Validation, c.ByRate = byRate, true
	}
}

func (c *Candidate) leaveOut(ctx context.Context, rates []float64, byRate bool) Validation {
	v := Validation{}
	var sizes, excess [3]float64
	for _, rate := range rates {
		measured, predicted := c.replayRate(rate, byRate)
		if len(measured) < 2 || ctx.Err() != nil {
			continue
		}
		var seen, foreseen [3]float64
		for i, share := range Quantiles {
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
		v.HeldOut = append(v.HeldOut, HeldOut{rate, seen, foreseen, measured.Sum().Distance(predicted.Sum())})
	}
	for i := range sizes {
		count := float64(len(v.HeldOut))
		sizes[i], excess[i] = math.Expm1(sizes[i]/count), math.Sqrt(max(0, excess[i])/count)
	}
	v.Error, v.Excess = sizes, excess
	return v
}

// replayRate plays the arrivals that were measured at a rate against the other
// rates' service times, round by round. It leaves out the rounds that were disturbed.
func (c *Candidate) replayRate(rate float64, byRate bool) (measured, predicted replay.Rounds) {
	for round := range c.data.Rounds {
		others := c.Runs(round, func(other float64) bool { return math.Abs(other/rate-1) > sameRate })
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
			plays := 1 + heldOutRequests/(c.data.Rounds*len(pieces)*len(arrived))
			var played replay.Histogram
			for range plays {
				c.Structure.Play(player, arrived, done)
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
