package steering

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/topology"
)

const awaitPoll = 500 * time.Millisecond

// AwaitNICs returns once the named NICs, and all beneath them, exist and are up.
// Many drivers make their queues and interrupts only then.
func AwaitNICs(ctx context.Context, host Steerer, names []string, patience time.Duration) error {
	if len(names) == 0 {
		return headroom.Invalid("there is no NIC to wait for").Try("name it with --nic")
	}
	for deadline := time.Now().Add(patience); ; {
		seen, err := host.Show(ctx, names, 0)
		if err == nil {
			down := slices.IndexFunc(seen.State.NICs, func(nic topology.NIC) bool { return nic.Down })
			if down < 0 {
				return nil
			}
			err = headroom.Invalid("%s is down", seen.State.NICs[down].Name)
		}
		if _, absent := errors.AsType[*headroom.InputError](err); !absent {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("nothing was changed: after %v, %s", patience, err.Error())
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(awaitPoll):
		}
	}
}
