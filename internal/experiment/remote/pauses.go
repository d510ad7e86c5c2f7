package remote

import (
	"context"

	"github.com/headroom/headroom/internal/experiment/remote/wire"
	"github.com/headroom/headroom/internal/linux/pausetimer"
)

// timing is a pausetimer.Timing by an agent's clock.
type timing struct {
	Pauses []pause
	Speed  float64
}

type pause struct{ Start, End tick }

// TimePauses runs timers on the host until stop is called. The pauses are by this machine's clock.
func (s Server) TimePauses(ctx context.Context, cpus []int) (stop func() pausetimer.Timing, err error) {
	ctx, cancel := context.WithCancel(ctx)
	call := procPauses.Start(ctx, s.client, cpus)
	return func() (here pausetimer.Timing) {
		cancel()
		// The watcher of the same step reports a link that is lost.
		timed, _ := call.Wait(func(wire.None) {})
		clock, err := s.clock(context.WithoutCancel(ctx))
		if err != nil {
			return here
		}
		here.Speed = timed.Speed
		for _, p := range timed.Pauses {
			here.Pauses = append(here.Pauses, pausetimer.Pause{Start: clock.time(p.Start), End: clock.time(p.End)})
		}
		return here
	}, nil
}
