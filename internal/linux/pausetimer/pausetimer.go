// Package pausetimer notices when a host stands still: when its hypervisor takes a
// CPU away, say, or its processes are frozen. It sleeps in short ticks on a few CPUs
// and notes each time that it wakes late.
//
// Time spent waiting behind other threads is taken off, so a core that is merely busy
// shows no pause.
//
// Now and then a timer also clocks a fixed piece of work, which shows when the host slows down.
package pausetimer

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// tick is how long a timer sleeps. A pause may have begun up to that long before
	// it is seen, and a shorter one may be missed.
	tick = 5 * time.Millisecond
	// Shortest is the least lateness that counts as a pause.
	Shortest = 2 * time.Millisecond
	// mostTimers bounds the cost on a large host, and mostPauses the memory of each.
	mostTimers = 4
	mostPauses = 1 << 16
)

// Pause is a stretch of time in which some CPU stood still.
type Pause struct{ Start, End time.Time }

// Timing is what the timers saw.
type Timing struct {
	Pauses []Pause // in order, and without overlaps
	// Speed is how often the CPUs do a fixed piece of work in a second, or 0 if that is not known.
	Speed float64
}

// Start runs a timer on some of the CPUs or, given none, one that may run anywhere.
// Calling stop ends them.
func Start(cpus []int) (stop func() Timing) {
	var stopped uint32 // not an atomic.Bool, whose methods a tick may not call
	var timers sync.WaitGroup
	seen := make([][]Pause, min(max(len(cpus), 1), mostTimers))
	timed := make([]laps, len(seen))
	for i := range seen {
		at := i * len(cpus) / len(seen)
		timers.Go(func() { seen[i], timed[i] = watch(cpus[at:min(at+1, len(cpus))], &stopped) })
	}
	return func() Timing {
		atomic.StoreUint32(&stopped, 1)
		timers.Wait()
		return Timing{join(slices.Concat(seen...)), speedOf(timed)}
	}
}

func watch(cpus []int, stopped *uint32) (pauses []Pause, timed laps) {
	thread := takeThread(cpus)
	defer thread.release()
	for atomic.LoadUint32(stopped) == 0 {
		if pause := thread.awaitPause(stopped); pause.End.Sub(pause.Start) >= Shortest && len(pauses) < mostPauses {
			pauses = append(pauses, pause)
		}
	}
	return pauses, thread.laps
}

// join merges the pauses that overlap.
func join(pauses []Pause) (joined []Pause) {
	slices.SortFunc(pauses, func(a, b Pause) int { return a.Start.Compare(b.Start) })
	for _, pause := range pauses {
		switch last := len(joined) - 1; {
		case last < 0 || pause.Start.After(joined[last].End):
			joined = append(joined, pause)
		case pause.End.After(joined[last].End):
			joined[last].End = pause.End
		}
	}
	return joined
}
