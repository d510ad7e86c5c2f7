package loadgen

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/loadgen/internal/poll"
)

// What one turn of the loop may do of each kind of work, so that none starves the others.
const (
	sendsPerTurn    = 128
	eventsPerTurn   = 256
	dialsPerTurn    = 4
	arrivalsPerTurn = 1 << 15
)

const (
	// connectPatience is how long a thread waits for its first connections with none completing.
	connectPatience = 300 * time.Millisecond
	// countingGrace bounds the time after the drain in which a thread that is
	// hopelessly behind counts the arrivals that it never came to.
	countingGrace = 500 * time.Millisecond
)

// worker is one thread's event loop. Its times are offsets from origin.
type worker struct {
	*run
	index  int
	poller poll.Poller
	lanes  []*lane // one for each class

	origin                           time.Time
	now                              time.Duration // as of the last tick
	timeout, warmupEnd, end, drained time.Duration
	stopped, exhausted               bool
	looked, unseenSince              time.Duration // when it last asked for events, and from when those at hand may have waited
	arrived                          time.Duration // of the data at hand, by the kernel's stamp, or never
	lastDone                         time.Duration

	conns     []*conn // by id
	freeConns []*conn
	open      int
	named     int64                 // connections so far
	dialing   containers.List[conn] // connecting or shaking hands, oldest first
	closing   containers.List[conn] // waiting for the server to close
	unflushed containers.List[conn] // with output that waits for the end of the turn
	growAt    time.Duration         // when a pool may next grow

	inFlight      containers.List[exchange] // in order of sending, and so of timing out
	exchanges     []*exchange               // by the id of the call
	freeExchanges []*exchange
	needy         containers.List[pool] // pools with waiting requests
	sends, ended  int                   // in this turn

	located   *[][]endpoint // the run's relocated, as the lanes have it
	addresses map[string]*addressCounters

	pacer     pacer
	meter     meter
	thread    threadMeter
	plaintext []byte
}

// work is the life of a thread.
func (r *run) work(ctx context.Context, index int) {
	restore, err := prepareThread(r.CPUs[index%len(r.CPUs)])
	if err != nil {
		r.ready <- readiness{err: err}
		return
	}
	defer restore()
	poller, refusal, err := newPoller(r.Backend)
	if err != nil {
		r.ready <- readiness{err: err}
		return
	}
	defer poller.Close()

	w := newWorker(r, index, poller)
	defer w.closeAll()
	w.thread.open()
	defer w.thread.close()
	r.ready <- readiness{refusal, w.connect(ctx)}
	<-r.begin
	if !r.zero.IsZero() {
		w.finish(w.play())
	}
}

// newURing is replaced in tests by a kernel that refuses.
var newURing = poll.NewURing

// errNotWanted is why a run that asked for epoll has no io_uring.
var errNotWanted = errors.New("epoll was asked for")

// newPoller returns epoll with the reason that it is not io_uring.
func newPoller(wanted Backend) (poller poll.Poller, refusal, err error) {
	refusal = errNotWanted
	if wanted != Epoll {
		poller, refusal = newURing()
		if refusal == nil || wanted == IOUring {
			return poller, nil, refusal
		}
	}
	poller, err = poll.NewEpoll()
	return poller, refusal, err
}

func newWorker(r *run, index int, poller poll.Poller) *worker {
	w := &worker{run: r, index: index, poller: poller, origin: r.born, arrived: never, plaintext: make([]byte, 16<<10)}
	w.timeout, w.warmupEnd = units.Seconds(r.Timeout), units.Seconds(r.Warmup)
	w.end = w.warmupEnd + units.Seconds(r.Duration)
	w.drained = w.end + units.Seconds(r.Drain)
	w.pacer = newPacer(r.Threads > len(r.CPUs))
	w.meter = newMeter(len(r.Classes))
	w.addresses = map[string]*addressCounters{}
	for class := range r.Classes {
		w.lanes = append(w.lanes, newLane(w, class))
	}
	return w
}

// connect opens the connections that the load will need at once, so that
// start-up is not measured. Those that are slow or fail are left to the run.
func (w *worker) connect(ctx context.Context) error {
	var wanted []*pool
	for _, l := range w.lanes {
		wanted = append(wanted, l.firstConnections()...)
	}
	w.tick()
	for progress := w.now; ctx.Err() == nil && w.now-progress < connectPatience; w.tick() {
		for ; len(wanted) > 0 && w.dialing.Len() < handshakesAtOnce; wanted = wanted[1:] {
			w.dial(wanted[0], false)
		}
		if w.dialing.Len() == 0 {
			break
		}
		if err := cmp.Or(w.poller.Sleep(longestSleep), w.poller.Poll()); err != nil {
			return err
		}
		if w.handleEvents() {
			progress = w.now
		}
		w.flush()
	}
	return w.poller.Poll()
}

// play runs the loop from just before offset 0 until the drain is over.
func (w *worker) play() error {
	shift := w.zero.Sub(w.origin)
	for _, c := range w.conns {
		c.since -= shift
		if w.ConnectionLifetime > 0 { // they are of all ages, so that they do not end together
			c.expires = units.Seconds(w.ConnectionLifetime * float64(c.id+1) / float64(len(w.conns)))
		}
	}
	w.origin, w.now = w.zero, time.Since(w.zero)
	w.growAt, w.looked = w.now, w.now
	w.startMeter()
	for w.tick(); !w.over(); {
		began := w.now
		worked, err := w.turn()
		if err != nil {
			return err
		}
		w.tick()
		if worked {
			w.meter.busy += w.now - began
			w.pacer.worked(w.ended > 0)
			continue
		}
		if err := w.rest(); err != nil {
			return err
		}
		w.creditGrowth(w.now - began)
	}
	return nil
}

// turn does what is due and reports whether there was any. Connections that
// responses have freed are used before new ones are dialled.
func (w *worker) turn() (worked bool, err error) {
	w.sends = 0
	w.followLookups()
	w.serveWaiting()
	for _, l := range w.lanes {
		worked = l.admit() || worked
	}
	worked = w.grow() || worked || w.sends > 0
	w.flush()
	w.unseenSince, w.looked = w.looked, w.now
	if err := w.poller.Poll(); err != nil {
		return false, err
	}
	w.ended = 0
	worked = w.handleEvents() || worked
	return w.expire() || worked, nil
}

func (w *worker) over() bool {
	if order := w.stop.Load(); order != nil && !w.stopped {
		w.stopped = true
		w.endWindow(order.at, order.drained)
	}
	if w.Requests > 0 && !w.exhausted {
		w.endAfterRequests()
	}
	if w.meter.phase != PhaseDrain {
		return false
	}
	return w.now >= w.drained || w.inFlight.Len() == 0 && w.waiting() == 0 && w.nextArrival() == never
}

// endWindow brings the ends of the window and of the drain forward.
func (w *worker) endWindow(end, drained time.Duration) {
	w.end, w.drained = min(w.end, max(end, w.now)), min(w.drained, drained)
	w.meter.boundary = w.nextBoundary()
	w.tick()
}

// endAfterRequests ends the window once every lane has planned its part of Config.Requests.
func (w *worker) endAfterRequests() {
	end := max(w.now, w.warmupEnd+time.Microsecond)
	for _, l := range w.lanes {
		end = max(end, l.lastsUntil())
	}
	w.exhausted = end != never
	if w.exhausted {
		w.endWindow(end, end+units.Seconds(w.Drain))
	}
}

func (w *worker) waiting() (total int) {
	for _, l := range w.lanes {
		total += l.waiting
	}
	return total
}

func (w *worker) nextArrival() time.Duration {
	next := never
	for _, l := range w.lanes {
		if l.schedule.due < w.end {
			next = min(next, l.schedule.due)
		}
	}
	return next
}

// finish gives every request that is still open its end, and sends the last batch.
func (w *worker) finish(err error) {
	w.end = min(w.end, w.now)
	for deadline := w.now + countingGrace; w.nextArrival() != never && w.now < deadline; w.tick() {
		for _, l := range w.lanes {
			l.dropDue()
		}
	}
	class := ErrorTimeout
	var detail error
	if w.stopped || err != nil {
		class = ErrorInterrupted
	} else if w.Drain < w.Timeout {
		detail = fmt.Errorf("the drain of %s ended first; raise --drain", units.Time(w.Drain))
	}
	for x := w.inFlight.Front(); x != nil; x = w.inFlight.Front() {
		w.abandon(x, class, detail)
	}
	for p := w.needy.Front(); p != nil; p = w.needy.Front() {
		for p.queue.Len() > 0 {
			w.failWaiting(p, class, detail)
		}
		p.link.Leave()
	}
	last := w.takeBatch(max(w.now, w.meter.start))
	last.last, last.err, last.addresses = true, err, w.takeAddresses()
	w.batches <- last
}

func (w *worker) closeAll() {
	// Thousands of ports in TIME_WAIT would be missed by the next run.
	abruptly := w.open > 1000
	for _, c := range w.conns {
		if c.state != connFree {
			w.close(c, abruptly)
		}
	}
}
