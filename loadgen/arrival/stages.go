package arrival

import (
	"math"

	"github.com/headroom/headroom"
)

// maxStagedSeconds keeps every arrival time within a time.Duration.
const maxStagedSeconds = 1e9

// Stage is a stretch of time over which the rate moves linearly From one value
// To another. A step has the same rate at both ends.
type Stage struct {
	Seconds float64 `json:"duration_s"`
	From    float64 `json:"from"`
	To      float64 `json:"to"`
}

// WithStages returns p's pattern following the stages' rates. The pattern's
// clock runs faster and slower with the rate, so a burst holds as many requests
// at any rate. A trace is looped to fill the stages.
func (p Process) WithStages(stages ...Stage) (Process, error) {
	if len(stages) == 0 {
		return Process{}, headroom.Invalid("no stages were given")
	}
	seconds, arrivals := stageTotals(stages)
	p.Stages, p.Rate = stages, arrivals/seconds
	return p, p.Validate()
}

func (s Stage) arrivals() float64 { return float64((s.From + s.To) / 2 * s.Seconds) }

func stageTotals(stages []Stage) (seconds, arrivals float64) {
	for _, stage := range stages {
		seconds += stage.Seconds
		arrivals += stage.arrivals()
	}
	return seconds, arrivals
}

func validateStages(stages []Stage) error {
	for i, stage := range stages {
		if !(stage.Seconds >= 1e-9) {
			return headroom.Invalid("stage %d must last longer than 0 s", i+1)
		}
		if !finiteNonNegative(stage.From) || !finiteNonNegative(stage.To) || max(stage.From, stage.To) > maxRate {
			return headroom.Invalid("the rates of stage %d must be between 0 and %g per second", i+1, maxRate)
		}
	}
	switch seconds, arrivals := stageTotals(stages); {
	case seconds > maxStagedSeconds:
		return headroom.Invalid("the stages last %g s, and the limit is %g s", seconds, maxStagedSeconds)
	case len(stages) > 0 && arrivals/seconds < minRate:
		return headroom.Invalid("every stage has a rate of 0")
	}
	return nil
}

// schedule converts a count of mean gaps to the time at which the stages' rates
// add up to it. The counts must not decrease.
type schedule struct {
	stages []Stage // those not yet over
	scale  float64 // the stages' own mean rate over the process's
	start  float64 // seconds before stages[0]
	before float64 // arrivals expected before stages[0], at the stages' own rates
}

func (s *schedule) seconds(count float64) (float64, bool) {
	count = float64(count * s.scale)
	for len(s.stages) > 0 && count >= s.before+s.stages[0].arrivals() {
		s.before += s.stages[0].arrivals()
		s.start += s.stages[0].Seconds
		s.stages = s.stages[1:]
	}
	if len(s.stages) == 0 {
		return 0, false
	}
	stage, rest := s.stages[0], count-s.before
	if rest <= 0 {
		return s.start, true
	}
	// The root of From t + slope t²/2 = rest, in the form that holds at slope 0.
	slope := (stage.To - stage.From) / stage.Seconds
	reached := math.Sqrt(max(0, float64(stage.From*stage.From)+float64(2*slope*rest)))
	return s.start + min(stage.Seconds, 2*rest/(stage.From+reached)), true
}
