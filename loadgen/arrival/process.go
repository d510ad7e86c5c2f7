// Package arrival describes when requests arrive and plays those times back:
// Poisson and constant arrivals, Markovian arrival processes with correlated
// gaps, and recorded traces, at a steady rate or along ramps and steps.
//
// A [Process] is plain data that survives JSON. Its [Stream] depends on the
// process and a seed alone, so threads and hosts that each walk it and keep
// their share play one process between them.
package arrival

import (
	"fmt"
	"math"
	"time"

	"github.com/headroom/headroom"
)

// Kind names a family of processes.
type Kind string

// The kinds of process.
const (
	KindPoisson  Kind = "poisson"
	KindConstant Kind = "constant"
	KindMAP      Kind = "map"
	KindTrace    Kind = "trace"
)

// The limits on a mean rate, per second.
const (
	minRate = 1e-9
	maxRate = 1e12
)

// Process is a pattern of arrivals at a mean rate. MAP, Gaps and Stages give
// only a shape: they are rescaled to Rate when played.
type Process struct {
	Kind Kind    `json:"kind"`
	Rate float64 `json:"rate"` // mean arrivals per second, over all Stages if there are any

	MAP  *MAP      `json:"map,omitempty"`    // for KindMAP
	Gaps []float64 `json:"gaps_s,omitempty"` // for KindTrace; n gaps separate n+1 arrivals

	// Shuffled keeps the distribution of the gaps and removes their correlation:
	// a trace is permuted, and a MAP draws each gap independently.
	Shuffled bool `json:"shuffled,omitempty"`
	// Loop starts a trace again, one mean gap after its end.
	Loop bool `json:"loop,omitempty"`
	// Stages vary the rate over time. The process ends with the last of them.
	Stages []Stage `json:"stages,omitempty"`
}

// Poisson returns the process whose gaps are independent and exponential.
func Poisson(rate float64) Process { return Process{Kind: KindPoisson, Rate: rate} }

// Constant returns the process whose gaps are all equal.
func Constant(rate float64) Process { return Process{Kind: KindConstant, Rate: rate} }

// FromMAP returns the process that plays m at its own rate.
func FromMAP(m MAP) (Process, error) {
	if err := m.Validate(); err != nil {
		return Process{}, err
	}
	p := Process{Kind: KindMAP, Rate: m.Rate(), MAP: &m}
	return p, p.Validate()
}

// WithRate returns the same pattern at another mean rate. Stages keep their lengths.
func (p Process) WithRate(rate float64) Process {
	p.Rate = rate
	return p
}

// Validate returns a *headroom.InputError if p cannot be played. The other
// methods expect a valid process.
func (p Process) Validate() error {
	var err error
	switch p.Kind {
	case KindPoisson, KindConstant:
	case KindMAP:
		err = validatePlayable(p.MAP)
	case KindTrace:
		err = validateGaps(p.Gaps)
	default:
		err = headroom.Invalid("%q is not a kind of arrival process", p.Kind).Try("use poisson, constant, map or trace")
	}
	if err != nil {
		return err
	}
	if err := validateStages(p.Stages); err != nil {
		return err
	}
	if !(p.Rate >= minRate && p.Rate <= maxRate) {
		return headroom.Invalid("the arrival rate must be between %g and %g per second, not %g", minRate, maxRate, p.Rate)
	}
	return nil
}

// Duration returns a time that holds every arrival, or false if p never ends.
func (p Process) Duration() (time.Duration, bool) {
	switch {
	case len(p.Stages) > 0:
		seconds, _ := stageTotals(p.Stages)
		return toDuration(seconds * 1e9), true
	case p.Kind == KindTrace && !p.Loop:
		return toDuration(float64(len(p.Gaps)+1) / p.Rate * 1e9), true
	default:
		return 0, false
	}
}

// SCV returns the squared coefficient of variation of the gaps: 0 for constant
// arrivals, 1 for Poisson. It is NaN for a process with stages.
func (p Process) SCV() float64 {
	switch {
	case len(p.Stages) > 0:
		return math.NaN()
	case p.Kind == KindPoisson:
		return 1
	case p.Kind == KindMAP:
		return p.MAP.SCV()
	case p.Kind == KindTrace:
		mean := meanOf(p.Gaps)
		return autocovariance(p.Gaps, mean, 0) / (mean * mean)
	default:
		return 0
	}
}

// ACF returns the correlation of gaps that are lag apart, for a lag of 1 or
// more. It is NaN if the gaps do not vary or the process has stages.
func (p Process) ACF(lag int) float64 {
	switch {
	case lag < 1 || !(p.SCV() > 1e-18):
		return math.NaN()
	case p.Kind == KindPoisson || p.Shuffled:
		return 0
	case p.Kind == KindMAP:
		return p.MAP.ACF(lag)
	default:
		mean := meanOf(p.Gaps)
		return autocovariance(p.Gaps, mean, lag) / autocovariance(p.Gaps, mean, 0)
	}
}

// String describes the pattern in a few words, without its rate.
func (p Process) String() string {
	text := string(p.Kind)
	switch {
	case p.Kind == KindMAP && p.MAP != nil:
		text = fmt.Sprintf("MAP(%d) with SCV %.3g and lag-1 ACF %.3f", p.MAP.States(), p.MAP.SCV(), p.MAP.ACF(1))
	case p.Kind == KindTrace:
		text = fmt.Sprintf("trace of %d arrivals", len(p.Gaps)+1)
	}
	if p.Shuffled {
		text += ", shuffled"
	}
	if p.Loop {
		text += ", looped"
	}
	switch {
	case len(p.Stages) == 1:
		text += ", ramped"
	case len(p.Stages) > 1:
		text += fmt.Sprintf(", in %d stages", len(p.Stages))
	}
	return text
}
