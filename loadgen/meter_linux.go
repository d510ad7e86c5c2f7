package loadgen

import (
	"math"
	"time"

	"github.com/headroom/headroom/internal/base/units"
)

const (
	// pause is the longest that a thread may go without looking at the clock,
	// sleeps aside, before the time counts as lost.
	pause = 2 * time.Millisecond

	serialsPerPhase = 1 << 40
	lastSerial      = math.MaxInt64
)

// meter gathers a thread's figures for the current interval.
type meter struct {
	phase           Phase
	serial          int64
	start, boundary time.Duration

	busy, paused    time.Duration
	pausedEver      time.Duration
	excused         time.Duration // the sleep since the last tick
	heldBack        time.Duration
	wallOrigin      int64       // offset 0 in Unix nanoseconds, which moves if the clock is set
	spent           threadUsage // the thread's totals at start
	peak            int
	opened, resumed int64

	answered bool
	failure  ErrorClass
	detailed map[ErrorClass]bool
	details  map[ErrorClass]string
	logs     *logs
}

func newMeter(classes int) meter {
	return meter{boundary: never, detailed: map[ErrorClass]bool{},
		logs: &logs{sends: make([][]float64, classes), home: make(chan *logs, 8)}}
}

func (w *worker) startMeter() {
	m := &w.meter
	m.phase, m.serial, m.busy, m.paused = PhaseWarmup, 1, 0, 0
	if w.warmupEnd == 0 {
		m.phase, m.serial = PhaseMeasure, serialsPerPhase
	}
	w.readWallClock()
	m.spent = w.thread.usage()
	m.boundary = w.nextBoundary()
}

// nextBoundary returns the end of the current interval. A sliver at the end of a
// phase joins the interval before it.
func (w *worker) nextBoundary() time.Duration {
	length := units.Seconds(w.Interval)
	limit := never
	switch w.meter.phase {
	case PhaseWarmup:
		limit = min(w.warmupEnd, w.end)
	case PhaseMeasure:
		limit = w.end
	}
	if boundary := w.meter.start + length; boundary < limit-length/100 {
		return boundary
	}
	return limit
}

// tick reads the clock and closes the intervals that have ended, so that
// whatever happens at w.now is booked in the right one.
func (w *worker) tick() {
	m := &w.meter
	now := time.Since(w.origin)
	if gap := now - w.now - m.excused; gap > pause {
		m.paused += gap
		m.pausedEver += gap
	}
	w.now, m.excused = now, 0
	if now >= m.boundary {
		w.closeIntervals()
	}
}

// awake is the offset by a clock that stands still while the thread is paused.
func (w *worker) awake() time.Duration { return w.now - w.meter.pausedEver }

func (w *worker) closeIntervals() {
	m := &w.meter
	for w.now >= m.boundary {
		w.batches <- w.takeBatch(m.boundary)
		m.start = m.boundary
		m.serial++
		switch {
		case m.phase != PhaseDrain && m.start >= w.end:
			m.phase, m.serial = PhaseDrain, 2*serialsPerPhase
		case m.phase == PhaseWarmup && m.start >= w.warmupEnd:
			m.phase, m.serial = PhaseMeasure, serialsPerPhase
		}
		m.boundary = w.nextBoundary()
	}
	m.paused = 0
	w.readWallClock()
}

func (w *worker) readWallClock() {
	now := time.Now()
	w.meter.wallOrigin = now.UnixNano() - int64(now.Sub(w.origin))
}

// noteArrival takes the kernel's stamp of the data at hand, so that a late read is not the server's
// latency. Data cannot have been readable before the thread last looked, but for the time that
// waking takes. An earlier stamp is that of a segment which then waited for a lost one.
func (w *worker) noteArrival(stamp int64) {
	if stamp != 0 {
		w.arrived = max(time.Duration(stamp-w.meter.wallOrigin), w.unseenSince-mostMargin)
	}
}

// doneAt returns the time of what is happening to a request. Those of a thread never go back,
// nor into an interval that is closed.
func (w *worker) doneAt(x *exchange) time.Duration {
	w.lastDone = min(max(w.arrived, x.sent, w.lastDone, w.meter.start), w.now)
	return w.lastDone
}

func (w *worker) takeBatch(end time.Duration) batch {
	m := &w.meter
	b := batch{thread: w.index, serial: m.serial, answered: m.answered, failure: m.failure, details: m.details,
		logs: m.logs}
	b.Interval = Interval{Phase: m.phase, Start: m.start.Seconds(), End: end.Seconds(), InFlight: w.inFlight.Len(),
		Waiting: w.waiting()}
	for _, l := range w.lanes {
		b.Classes = append(b.Classes, l.counters.take())
	}

	// A long turn looks like a pause, and a preempted one like work: the CPU clock tells them apart.
	spent := w.thread.usage()
	length, used := end-m.start, spent.cpu-m.spent.cpu
	stalled := max(min(m.paused, length-used), 0)
	b.Usage = Usage{
		ThreadTime: length.Seconds(), CPUTime: used.Seconds(), BusyTime: min(m.busy, used, length).Seconds(),
		StalledTime: stalled.Seconds(), CPUWaitTime: min(spent.cpuWait-m.spent.cpuWait, length).Seconds(),
		Preemptions:     spent.preemptions - m.spent.preemptions,
		PeakConnections: m.peak, ConnectionsOpened: m.opened, SessionsResumed: m.resumed,
		HeldBackTime: m.heldBack.Seconds(),
	}
	m.spent, m.busy, m.paused, m.heldBack = spent, 0, m.paused-stalled, 0
	m.peak, m.opened, m.resumed, m.details = w.open-w.closing.Len(), 0, 0, nil

	select {
	case m.logs = <-m.logs.home:
	default:
		m.logs = &logs{sends: make([][]float64, len(w.lanes)), home: m.logs.home,
			records: make([]Record, 0, len(m.logs.records)*5/4)}
	}
	return b
}

// counts reports whether a request belongs in the current interval: one planned
// in the warm-up does only until that ends.
func (w *worker) counts(planned time.Duration) bool {
	return planned >= w.warmupEnd || w.meter.phase == PhaseWarmup
}

// noteDetail keeps the first example of each class of failure.
func (m *meter) noteDetail(class ErrorClass, detail error) {
	if detail == nil || m.detailed[class] {
		return
	}
	if m.details == nil {
		m.details = map[ErrorClass]string{}
	}
	m.detailed[class], m.details[class] = true, units.Plain(detail.Error())
}
