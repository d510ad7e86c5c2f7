package experiment

import (
	"context"
	"time"

	"github.com/headroom/headroom/affinity"
)

// Settings is a tuning's way to the affinity settings of the server's host.
type Settings interface {
	// Plan plans for the host as it is now, and fails if the plan could not be applied.
	Plan(ctx context.Context, options affinity.Options) (*affinity.Plan, error)
	// Try applies a plan, all or nothing. The host undoes it by itself after
	// revertAfter, whatever becomes of the caller.
	Try(ctx context.Context, plan *affinity.Plan, revertAfter time.Duration) (*affinity.Result, error)
	// Revert undoes what Try applied, and nothing that was applied before.
	Revert(ctx context.Context) (*affinity.Result, error)
	// Confirm keeps what Try applied.
	Confirm(ctx context.Context) (*affinity.Result, error)
}
