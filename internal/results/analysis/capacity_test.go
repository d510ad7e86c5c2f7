package analysis

import (
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
)

// stepThatCompletes is a second at an offered rate, with the completions of each quarter.
func stepThatCompletes(offered int64, quarters ...int64) *rundir.Step {
	step := &rundir.Step{Result: &loadgen.Result{Verdict: loadgen.Verdict{Valid: true}}}
	step.Result.Planned, step.Result.OfferedRate = offered, headroom.Float(offered)
	for i, completed := range quarters {
		step.Result.Throughput += headroom.Float(completed)
		step.Intervals = append(step.Intervals, loadgen.Interval{
			Phase: loadgen.PhaseMeasure, Start: float64(i) / 4, End: float64(i+1) / 4,
			Classes: []loadgen.Tally{{Planned: offered / 4, Completed: completed}},
		})
	}
	return step
}

func TestCapacityNeverRulesOutAThroughputThatWasSustained(t *testing.T) {
	sustained := stepThatCompletes(1960, 440, 520, 460, 530)
	got := MaxThroughput([]*rundir.Step{sustained, stepThatCompletes(2300, 455, 460, 457, 459)})
	if !got.Covers(float64(sustained.Result.Throughput)) || !got.Covers(1831) || got.High > 2300 {
		t.Errorf("%+v", got)
	}
}

// slicesThatComplete is a rate that was measured for a second in each round.
func slicesThatComplete(offered int64, rounds ...int64) *rundir.Step {
	pooled := stepThatCompletes(offered)
	pooled.Result.Planned *= int64(len(rounds))
	for i, completed := range rounds {
		slice := stepThatCompletes(offered, completed/4, completed/4, completed/4, completed/4)
		slice.Repeat, slice.Result.Completed, slice.Result.Duration = i+1, completed, 1
		pooled.Slices, pooled.Intervals = append(pooled.Slices, slice), append(pooled.Intervals, slice.Intervals...)
		pooled.Result.Throughput += headroom.Float(completed) / headroom.Float(len(rounds))
	}
	return pooled
}

func TestARateThatWasOnlyLuckyIsNotTheMostThroughput(t *testing.T) {
	for want, steady := range map[headroom.Float]*rundir.Step{
		1260: slicesThatComplete(1360, 1240, 1560, 1240, 1400),
		1360: slicesThatComplete(1360, 1360, 1356, 1364, 1360),
	} {
		got := MaxThroughput([]*rundir.Step{steady, slicesThatComplete(1800, 1240, 1280, 1240, 1280)})
		if got.Value != want {
			t.Errorf("%+v, want %v", got, want)
		}
	}
}

func TestOnlyStepsThatAreShownGiveWarnings(t *testing.T) {
	bracket, shown := stepThatCompletes(100), stepThatCompletes(100)
	bracket.Role, bracket.Result.Warnings = rundir.RoleBracket, headroom.Warnings{"distorted"}
	shown.Result.Warnings = headroom.Warnings{"late"}
	if got := newOutcome(&rundir.Run{Steps: []*rundir.Step{bracket, shown}}).Warnings; len(got) != 1 ||
		got[0] != "late" {
		t.Errorf("%q", got)
	}
}
