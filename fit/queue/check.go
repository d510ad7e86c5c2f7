package queue

import (
	"errors"
	"math"

	"github.com/headroom/headroom"
)

// ErrUnstable matches the error of a model whose queue grows without end.
var ErrUnstable = errors.New("unstable")

// Unlimited is the value of a buffer or limit that never drops a request.
func Unlimited() float64 { return math.Inf(1) }

// Limits of the inputs. Within them no intermediate value leaves float64's range.
const (
	smallest = 1e-15
	largest  = 1e15
	maxCount = 10_000_000 // of states that are visited one by one
)

type unstableError struct{ input *headroom.InputError }

func (e unstableError) Error() string   { return e.input.Error() }
func (e unstableError) Unwrap() []error { return []error{e.input, ErrUnstable} }

func unstable(rate, capacity float64) error {
	return unstableError{headroom.Invalid("unstable: %.6g arrivals a second against a capacity of %.6g, so the queue grows without end", rate, capacity).
		Try("lower the arrival rate or add capacity")}
}

// The checks below name an input by its JSON key. Join them with cmp.Or.

func positive(name string, value float64) error {
	if value <= 0 {
		return headroom.Invalid("%s is %g; it must be above 0", name, value)
	}
	return between(name, value, smallest, largest)
}

func between(name string, value, low, high float64) error {
	if !(value >= low && value <= high) {
		return headroom.Invalid("%s is %.10g; it must be from %.10g to %.10g", name, value, low, high)
	}
	return nil
}

func count(name string, value, low int) error {
	return between(name, float64(value), float64(low), maxCount)
}

func room(name string, value, low float64) error {
	if math.IsInf(value, 1) {
		return nil
	}
	return between(name, value, low, largest)
}

// perClass checks that a list has one positive value for each class.
func perClass(name string, values []float64, classes int) error {
	if classes == 0 {
		return headroom.Invalid("%s is empty", name).Try("give one value for each class")
	}
	if len(values) != classes {
		return headroom.Invalid("%s has %d values for %d classes", name, len(values), classes).Try("give one value for each class")
	}
	for _, value := range values {
		if err := positive(name, value); err != nil {
			return err
		}
	}
	return nil
}
