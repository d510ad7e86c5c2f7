package experiment

import (
	"context"
	"time"

	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/internal/experiment/steering"
)

// HostSettings are those of this machine, of a lab on it, or of another machine.
type HostSettings struct{ steering.Steerer }

// Plan plans and checks.
func (h HostSettings) Plan(ctx context.Context, options affinity.Options) (*affinity.Plan, error) {
	plan, err := h.NewPlan(ctx, options, nil, nil)
	if err != nil {
		return nil, err
	}
	return plan, h.Check(plan)
}

// Try applies a plan that is also undone as soon as this process, or its link to the host, ends.
func (h HostSettings) Try(ctx context.Context, plan *affinity.Plan, revertAfter time.Duration) (*affinity.Result, error) {
	return h.Apply(ctx, plan, affinity.ApplyOptions{RevertAfter: revertAfter, Tethered: true})
}
