package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/internal/experiment"
	"github.com/headroom/headroom/internal/experiment/remote/wire"
	"github.com/headroom/headroom/internal/experiment/steering"
	"github.com/headroom/headroom/internal/testbed/lab"
)

// proofTime is how long a change that is meant to stay may take to be confirmed.
const proofTime = time.Minute

// Affinity is the steering.Steerer of another machine.
type Affinity struct {
	*Link
	Place
}

// Place is where that machine keeps its settings. An empty Root is the machine itself.
type Place struct{ Root, StateDir string }

func (p Place) host() steering.Steerer {
	return steering.Local{Host: affinity.Host{Root: cmp.Or(p.Root, lab.Root()), StateDir: p.StateDir}}
}

type showRequest struct {
	Place
	NICs     []string
	Interval time.Duration
}

type planRequest struct {
	Place
	Options   affinity.Options
	PIDs      []int
	Processes []string
}

type applyRequest struct {
	Place
	Plan    *affinity.Plan
	Options affinity.ApplyOptions
}

type placeProcedure = wire.Procedure[Place, wire.None, *affinity.Result]

const (
	procShow    wire.Procedure[showRequest, wire.None, steering.Placement] = "show"
	procPlan    wire.Procedure[planRequest, wire.None, *affinity.Plan]     = "plan"
	procCheck   wire.Procedure[applyRequest, wire.None, wire.None]         = "check"
	procApply   wire.Procedure[applyRequest, wire.None, *affinity.Result]  = "apply"
	procProgram wire.Procedure[Place, wire.None, string]                   = "program"

	procConfirm placeProcedure = "confirm"
	procVerify  placeProcedure = "verify"
	procRestore placeProcedure = "restore"
	procRevert  placeProcedure = "revert"
)

func affinityHandlers() []wire.Handler {
	onHost := func(p placeProcedure, do func(steering.Steerer, context.Context) (*affinity.Result, error)) wire.Handler {
		return handle(p, func(ctx context.Context, place Place) (*affinity.Result, error) { return do(place.host(), ctx) })
	}
	return []wire.Handler{
		handle(procShow, func(ctx context.Context, r showRequest) (steering.Placement, error) {
			return r.host().Show(ctx, r.NICs, r.Interval)
		}),
		handle(procPlan, func(ctx context.Context, r planRequest) (*affinity.Plan, error) {
			return r.host().NewPlan(ctx, r.Options, r.PIDs, r.Processes)
		}),
		handle(procCheck, func(_ context.Context, r applyRequest) (wire.None, error) { return wire.None{}, r.host().Check(r.Plan) }),
		handle(procApply, func(ctx context.Context, r applyRequest) (*affinity.Result, error) {
			return r.host().Apply(ctx, r.Plan, r.Options)
		}),
		handle(procProgram, func(ctx context.Context, place Place) (string, error) { return place.host().Program(ctx) }),
		onHost(procConfirm, steering.Steerer.Confirm),
		onHost(procVerify, steering.Steerer.Verify),
		onHost(procRestore, steering.Steerer.Restore),
		onHost(procRevert, steering.Steerer.Revert),
	}
}

// Show reads the NICs and watches them.
func (a Affinity) Show(ctx context.Context, nics []string, interval time.Duration) (steering.Placement, error) {
	placement, err := procShow.Do(ctx, a.client, showRequest{a.Place, nics, interval})
	return placement, a.named(err)
}

// NewPlan plans for the host as it is now, and for the threads of some of its processes.
func (a Affinity) NewPlan(ctx context.Context, options affinity.Options, pids []int, processes []string) (*affinity.Plan, error) {
	plan, err := procPlan.Do(ctx, a.client, planRequest{a.Place, options, pids, processes})
	return plan, a.named(err)
}

// Program returns the path of headroom there.
func (a Affinity) Program(ctx context.Context) (string, error) {
	return procProgram.Do(ctx, a.client, a.Place)
}

// Check is affinity.Host.Check.
func (a Affinity) Check(plan *affinity.Plan) error {
	_, err := procCheck.Do(context.Background(), a.client, applyRequest{Place: a.Place, Plan: plan})
	return a.named(err)
}

// Apply is affinity.Host.Apply, with the host's own guard. A change that is to
// stay is made provisionally and then confirmed over the link, so one that cuts
// the host off undoes itself.
func (a Affinity) Apply(ctx context.Context, plan *affinity.Plan, options affinity.ApplyOptions) (*affinity.Result, error) {
	stays := options.RevertAfter == 0
	if stays {
		options.RevertAfter, options.Tethered = proofTime, true
	}
	result, err := a.outcome(procApply.Do(ctx, a.client, applyRequest{a.Place, plan, options}))
	if err != nil || !stays {
		return result, err
	}
	kept, err := a.Confirm(ctx)
	if err != nil {
		return nil, fmt.Errorf("keep the change: %w", err)
	}
	result.RevertAt, result.Journal = nil, kept.Journal
	return result, nil
}

// Confirm is affinity.Host.Confirm.
func (a Affinity) Confirm(ctx context.Context) (*affinity.Result, error) {
	return a.outcome(procConfirm.Do(ctx, a.client, a.Place))
}

// Verify is affinity.Host.Verify.
func (a Affinity) Verify(ctx context.Context) (*affinity.Result, error) {
	return a.outcome(procVerify.Do(ctx, a.client, a.Place))
}

// Restore is affinity.Host.Restore.
func (a Affinity) Restore(ctx context.Context) (*affinity.Result, error) {
	return a.outcome(procRestore.Do(ctx, a.client, a.Place))
}

// Revert is affinity.Host.Revert.
func (a Affinity) Revert(ctx context.Context) (*affinity.Result, error) {
	return a.outcome(procRevert.Do(ctx, a.client, a.Place))
}

// outcome puts a result's deadline on this machine's clock.
func (a Affinity) outcome(result *affinity.Result, err error) (*affinity.Result, error) {
	if result != nil && result.RevertAt != nil {
		if c, err := a.clock(context.Background()); err == nil {
			result.RevertAt = new(result.RevertAt.Add(-c.ahead))
		}
	}
	if errors.Is(err, experiment.ErrLost) {
		err = fmt.Errorf("%w; a change that was not confirmed is undone there all the same", err)
	}
	return result, a.named(err)
}
