package compare_test

import (
	"slices"
	"testing"

	"github.com/headroom/headroom/internal/results/compare"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/internal/testbed/fakerun"
)

func TestSweepsInSlicesCompareByRate(t *testing.T) {
	rates := []float64{1000, 2000}
	sliced := func(seed uint64, mu float64) []*rundir.Run {
		run := fakerun.Make(t, "", fakerun.Spec{Rates: slices.Repeat(rates, 7), Mu: mu, Duration: 1, Seed: seed})
		for i, step := range run.Steps {
			step.Repeat = 1 + i/2
		}
		run.Steps[12].Role, run.Steps[12].Check = rundir.RoleCheck, 1
		run.Steps[13].Result.Verdict.Valid = false
		return []*rundir.Run{run}
	}
	whole := []*rundir.Run{fakerun.Make(t, "", fakerun.Spec{Rates: rates, Mu: 5000, Duration: 6, Seed: 9})}
	for name, c := range map[string]struct {
		a, b []*rundir.Run
		want compare.Verdict
	}{
		"both in slices":       {sliced(1, 5000), sliced(2, 5000), compare.Same},
		"one in whole steps":   {whole, sliced(3, 5000), compare.Same},
		"a slower server in B": {whole, sliced(4, 3500), compare.Worse},
	} {
		got, err := compare.Compare(c.a, c.b, compare.Options{Noise: compare.DefaultNoise})
		if err != nil {
			t.Fatal(err)
		}
		if got.Verdict != c.want || len(got.Rows) != 12 || got.RunsB != 1 || len(got.Warnings) > 0 {
			t.Errorf("%s: %s in %d rows of %d runs, with %q", name, got.Verdict, len(got.Rows), got.RunsB, got.Warnings)
		}
	}
}

func TestShorterOverloadIsNoImprovement(t *testing.T) {
	sliced := fakerun.Make(t, "", fakerun.Spec{Rates: slices.Repeat([]float64{4000}, 6), Mu: 3000, Duration: 1, Seed: 1})
	for i, step := range sliced.Steps {
		step.Repeat = 1 + i
	}
	whole := fakerun.Make(t, "", fakerun.Spec{Rates: []float64{4000}, Mu: 3000, Duration: 6, Seed: 2})
	got, err := compare.Compare([]*rundir.Run{whole}, []*rundir.Run{sliced}, compare.Options{Noise: compare.DefaultNoise})
	if err != nil || got.Verdict != compare.Same {
		t.Errorf("%+v, %v", got, err)
	}
}
