package pausetimer

import "time"

const (
	// lapEvery is the ticks between two runs of lap.
	lapEvery = 8
	// interrupted is how many times as long as the quickest a lap must take to be left out.
	interrupted = 3
)

// lap is some microseconds of fixed work. Its steps do not depend on each other, so it needs
// most of a core's units: like real programs, and unlike a chain of steps, it slows down when the
// core's other hardware thread is busy, as well as when the clock does.
//
//go:nosplit
//go:noinline
//go:norace
func lap() int {
	var a, b, c, d, e, f, g, h int
	for i := range 4096 {
		a, b, c, d = a+i, b^i, c-i, d|i
		e, f, g, h = e^a, f+b, g^c, h+d
	}
	return e + f + g + h
}

// laps adds up the times of lap, in nanoseconds.
type laps struct{ count, sum, least int64 }

//go:nosplit
//go:norace
func (l *laps) add(took int64) {
	if l.count == 0 || interrupted*took < l.least {
		*l = laps{least: took}
	}
	if took <= interrupted*l.least {
		l.count, l.sum, l.least = l.count+1, l.sum+took, min(l.least, took)
	}
}

// speedOf returns the laps per second, or 0 if none was timed.
func speedOf(all []laps) float64 {
	var count, sum int64
	for _, l := range all {
		count, sum = count+l.count, sum+l.sum
	}
	if sum == 0 {
		return 0
	}
	return float64(count) / time.Duration(sum).Seconds()
}
