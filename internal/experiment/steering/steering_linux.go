// Package steering is what the affinity commands and tune ask of a host, in a form
// that another machine can answer too.
package steering

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/internal/linux/capture"
	"github.com/headroom/headroom/internal/linux/topology"
)

// Steerer is an affinity.Host, here or elsewhere.
type Steerer interface {
	// Show reads some NICs, or all, and takes their rates over an interval unless that is 0.
	Show(ctx context.Context, nics []string, interval time.Duration) (Placement, error)
	// NewPlan plans for the host as it is now, and for the threads of some of its processes.
	NewPlan(ctx context.Context, options affinity.Options, pids []int, processes []string) (*affinity.Plan, error)
	// Program returns the path of headroom on the host.
	Program(ctx context.Context) (string, error)

	Check(plan *affinity.Plan) error
	// Apply brings its own Guard.
	Apply(ctx context.Context, plan *affinity.Plan, options affinity.ApplyOptions) (*affinity.Result, error)
	Confirm(ctx context.Context) (*affinity.Result, error)
	Verify(ctx context.Context) (*affinity.Result, error)
	Restore(ctx context.Context) (*affinity.Result, error)
	Revert(ctx context.Context) (*affinity.Result, error)
}

// Placement is a host's NICs, and how busy their interrupts are.
type Placement struct {
	State    *topology.State
	Activity *topology.Activity
}

// Local is this machine, a lab on it, or a capture.
type Local struct{ affinity.Host }

// Show reads the NICs and watches them.
func (l Local) Show(ctx context.Context, nics []string, interval time.Duration) (Placement, error) {
	return capture.Read(l.Root, func(root string) (Placement, error) {
		state, err := topology.ReadState(root)
		if err == nil && len(nics) > 0 {
			state.NICs, err = state.Select(nics...)
		}
		if err != nil {
			return Placement{}, err
		}
		activity, err := topology.Watch(ctx, root, &state.Host, interval)
		return Placement{state, activity}, err
	})
}

// loadInterval is how long the queues' load is measured before a plan.
const loadInterval = 500 * time.Millisecond

// NewPlan reads the host, measures its load and plans.
func (l Local) NewPlan(ctx context.Context, options affinity.Options, pids []int, processes []string) (*affinity.Plan, error) {
	seen, err := affinity.ReadTopology(l.Root)
	if err == nil {
		err = seen.MeasureLoad(ctx, loadInterval)
	}
	if err == nil {
		seen.Threads, err = l.Threads(pids, processes)
	}
	if err != nil {
		return nil, err
	}
	return affinity.NewPlan(seen, options)
}

// Program returns this very program.
func (Local) Program(context.Context) (string, error) { return os.Executable() }

// Apply has this program guard a provisional change.
func (l Local) Apply(ctx context.Context, plan *affinity.Plan, options affinity.ApplyOptions) (*affinity.Result, error) {
	if options.RevertAfter > 0 {
		self, err := l.Program(ctx)
		if err != nil {
			return nil, err
		}
		options.Guard = []string{self, "affinity", "guard", "--root", Absolute(l.Root), "--state-dir",
			Absolute(l.StateDir)}
	}
	return l.Host.Apply(ctx, plan, options)
}

// Absolute makes a path hold in any directory. An empty one stays empty.
func Absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil && path != "" {
		return full
	}
	return path
}
