package experiment

import (
	"context"
	"time"

	"github.com/headroom/headroom/affinity"
)

// LocalSettings are those of this machine, or of a lab on it.
type LocalSettings struct {
	affinity.Host
	GuardCommand []string // as for affinity.ApplyOptions.Guard
}

// Plan plans and checks.
func (l LocalSettings) Plan(_ context.Context, options affinity.Options) (*affinity.Plan, error) {
	topology, err := affinity.ReadTopology(l.Root)
	if err != nil {
		return nil, err
	}
	plan, err := affinity.NewPlan(topology, options)
	if err != nil {
		return nil, err
	}
	return plan, l.Check(plan)
}

// Try applies a plan that is also undone as soon as this process ends.
func (l LocalSettings) Try(ctx context.Context, plan *affinity.Plan, revertAfter time.Duration) (*affinity.Result, error) {
	return l.Apply(ctx, plan, affinity.ApplyOptions{RevertAfter: revertAfter, Tethered: true, Guard: l.GuardCommand})
}
