package sim

import (
	"fmt"
	"math"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/queue"
)

// maxPresent bounds the memory of a replication: a queue this long is taken to
// grow without end.
const maxPresent = 2_000_000

func within[T int | float64](name string, value, low, high T) error {
	if value >= low && value <= high {
		return nil
	}
	return headroom.Invalid("%s is %v", name, value).Try("give a number from %v to %v", low, high)
}

func validRate(name string, perSecond float64) error { return within(name, perSecond, 1e-9, 1e9) }

// validRoom checks a buffer or limit.
func validRoom(name string, requests, least float64) error {
	if math.IsInf(requests, 1) {
		return nil
	}
	return within(name, requests, least, maxPresent/2)
}

// room converts a valid buffer or limit, which a fit may have left fractional.
func room(requests float64) int { return int(min(math.Round(requests), math.MaxInt32)) }

// unstableError is an InputError that also matches queue.ErrUnstable.
type unstableError struct{ *headroom.InputError }

func (e unstableError) Unwrap() []error { return []error{e.InputError, queue.ErrUnstable} }

func unstable(cause string) error {
	return unstableError{headroom.Invalid("unstable: %s", cause).Try("lower the arrival rate, or add capacity")}
}

// stable checks a queue that has no limit.
func stable(what string, arrivalRate, capacity float64) error {
	if arrivalRate < capacity {
		return nil
	}
	return unstable(fmt.Sprintf("%.6g requests a second arrive and %s can serve %.6g, so the queue grows without end", arrivalRate, what, capacity))
}

// exact returns an analytic solution if it applies to the model and was found.
func exact[T any](applies bool, solve func() (T, error)) *T {
	if !applies {
		return nil
	}
	solution, err := solve()
	if err != nil {
		return nil
	}
	return &solution
}
