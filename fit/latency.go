package fit

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/internal/tails"
)

// Stretch is a run of consecutive requests at one rate, with none missing.
type Stretch struct {
	Rate float64 // the mean rate that was asked for; stretches of one rate have the same
	// Arrived and Done are each request's times, in seconds from any origin and in the order of arrival.
	Arrived, Done []float64
	// Pauses, if known, are when the server's host stood still. Predictions keep them,
	// but they are left out of the mean and the shape of the service time.
	Pauses []Pause
}

// Pause is a span of time on a stretch's clock.
type Pause struct{ Start, End float64 }

// LatencyOptions hold what is known of the server. The zero value knows nothing.
type LatencyOptions struct {
	Servers int      // how many requests it works on at once
	Delay   *float64 // the part of every response time that holds up no other request
	// SoftirqShare is the share of a request's CPU time that is interrupt work. It is
	// only for a server that is limited by cores which do both kinds of work.
	SoftirqShare float64
}

// LatencyResult is a model of a server that predicts percentiles. The models are
//
//	one-queue   one request at a time, in order
//	servers     several at a time, each at full speed
//	sharing     several at a time, at G(m) = 1 + alpha (min(m, saturation) - 1) together
//	event-loop  one at a time, in batches and in any order
type LatencyResult struct {
	Best     string                  `json:"best"` // a key of Models
	Models   map[string]LatencyModel `json:"models"`
	Requests int                     `json:"requests"` // whose service times were recovered
	// Capacity is the maximum throughput. It has only a Low if the server was never full.
	Capacity headroom.Estimate `json:"capacity"`
	// Service is the likeliest distribution of the best model's service times, for
	// dist.Parse; it may be empty. Predictions use the times themselves.
	Service    string            `json:"service"`
	Validation LatencyValidation `json:"validation"`
	Warnings   headroom.Warnings `json:"warnings"`
	Recording  Recording         `json:"recording"`
}

// LatencyModel is one structure, fitted. Its parameters are "mu", "scv", "servers"
// and "delay_s", and under sharing "alpha" and "saturation".
type LatencyModel struct {
	Params        map[string]headroom.Estimate `json:"params"`
	LogLikelihood headroom.Float               `json:"log_likelihood"`
	AIC           headroom.Float               `json:"aic"`
	// Impossible is the share of requests that ended before the model lets them begin.
	Impossible headroom.Float `json:"impossible"`
	// Error is the mean error of p50, p90 and p99 in cross-validation.
	Error headroom.Float `json:"error"`
}

// Percentiles are three latencies, or a figure about each of them.
type Percentiles struct {
	P50 headroom.Float `json:"p50"`
	P90 headroom.Float `json:"p90"`
	P99 headroom.Float `json:"p99"`
}

// LatencyValidation is how well the best model predicts each rate, up to 85% of
// capacity, from the service times of the other rates.
type LatencyValidation struct {
	// Error is the mean error as a share. Half the truth and twice the truth both count as 1.
	Error Percentiles `json:"error"`
	// Excess is the part of the error that noise does not explain, as the standard
	// deviation of a logarithm. It widens the intervals of predictions.
	Excess  Percentiles      `json:"excess"`
	HeldOut []LatencyHeldOut `json:"held_out"` // by rate
}

// LatencyHeldOut is one rate beside its prediction from the others.
type LatencyHeldOut struct {
	Rate      float64     `json:"rate"`
	Measured  Percentiles `json:"measured_s"`
	Predicted Percentiles `json:"predicted_s"`
	// Error is the mean error over all percentiles, as a share. It is 0 in a fit that was saved without it.
	Error float64 `json:"error,omitempty"`
}

// Latency finds the structure of a server and its service times, from stretches at
// three or more rates. Give the stretches of each rate in the order in which they
// were measured. It takes at most 10,000 stretches, and uses about 150,000 requests.
func Latency(ctx context.Context, stretches []Stretch, options LatencyOptions) (*LatencyResult, error) {
	if err := cmp.Or(options.validate(), validateStretches(stretches)); err != nil {
		return nil, err
	}
	data, err := tails.NewData(internalStretches(stretches))
	if err != nil {
		return nil, err
	}
	candidates := data.Candidates(ctx, options.Servers, *cmp.Or(options.Delay, new(-1.0)))
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	result := &LatencyResult{Models: map[string]LatencyModel{}, Requests: data.Requests}
	for _, c := range candidates {
		result.Models[c.Name] = LatencyModel{
			Params: c.Params(), LogLikelihood: headroom.Float(c.Score.LogLikelihood), AIC: headroom.Float(c.Score.AIC()),
			Impossible: headroom.Float(c.Score.Impossible), Error: headroom.Float(math.Expm1(c.Validation.MeanError())),
		}
	}
	best := tails.Choose(candidates)
	result.Best, result.Capacity = best.Name, best.Capacity
	result.Validation = LatencyValidation{percentilesOf(best.Validation.Error), percentilesOf(best.Validation.Excess), []LatencyHeldOut{}}
	for _, held := range best.Validation.HeldOut {
		result.Validation.HeldOut = append(result.Validation.HeldOut,
			LatencyHeldOut{held.Rate, percentilesOf(held.Measured), percentilesOf(held.Predicted), math.Expm1(held.Distance)})
	}
	if fitted, err := Service(ctx, best.Sample(distributionSample), ServiceOptions{}); err == nil {
		result.Service = fitted.Distribution
	}
	if result.Recording, err = record(data, best, options); err != nil {
		return nil, err
	}
	if reason := result.Declined(); reason != "" {
		result.Warnings.Add("percentiles are not predicted: " + reason)
	}
	return result, ctx.Err()
}

// Ranking returns the names of the models: the best, and then the others by their error.
func (r *LatencyResult) Ranking() []string {
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(r.Models)), func(name string) bool { return name == r.Best })
	slices.SortStableFunc(others, func(a, b string) int { return cmp.Compare(r.Models[a].Error, r.Models[b].Error) })
	return append([]string{r.Best}, others...)
}

// distributionSample is how many service times the families are fitted to.
const distributionSample = 2000
