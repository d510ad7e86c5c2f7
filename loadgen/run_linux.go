package loadgen

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/units"
)

const (
	connectAhead = 500 * time.Millisecond // of StartAt; any earlier, and servers would close the idle connections
	startDelay   = 2 * time.Millisecond   // for the threads to wake at the barrier
	cancelDrain  = 500 * time.Millisecond
	batchBacklog = 32 // intervals by which the observer may trail a thread
)

// Run generates the load and returns when all of it has ended: at the latest,
// Drain after the measured window.
//
// If the run cannot start, the Result is nil. A bad Config gives a
// *headroom.InputError; an unknown host, a refused connection or a failed
// handshake gives an error that names the cause. If the run starts but is cut
// short, because ctx is done or the server has answered nothing within Timeout,
// Run returns both what was measured and an error. Failed requests alone are no error.
//
// The keys of a cache are filled first, unless Cache.NoFill is set.
//
// It collects garbage first. While it runs, GOMAXPROCS is raised if need be so that no thread waits for the Go scheduler.
func Run(ctx context.Context, config Config, observer Observer) (*Result, error) {
	p, err := compile(config)
	if err != nil {
		return nil, err
	}
	if err := p.checkStart(); err != nil {
		return nil, err
	}
	if err := p.locate(ctx); err != nil {
		return nil, err
	}
	start := Start{Local: p.local()}
	if err := p.fit(thisHost(), start.Local); err != nil {
		return nil, err
	}
	start.FewDescriptors = p.ownLimit && p.Connections < defaultConnections
	if start.Filled, err = p.fill(ctx); err != nil {
		return nil, err
	}
	return p.execute(ctx, observer, start)
}

// execute plays a plan that has been fitted to the host. It completes start for the observer.
func (p *plan) execute(ctx context.Context, observer Observer, start Start) (*Result, error) {
	if !p.StartAt.IsZero() {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(time.Until(p.StartAt) - connectAhead):
		}
	}
	defer reserveProcessors(p.Threads)()
	p.collectGarbage()

	r := &run{
		plan: p, records: observer.Records != nil, born: time.Now(), quotas: p.newQuotas(),
		ready: make(chan readiness, p.Threads), begin: make(chan struct{}), gone: make(chan struct{}),
		batches: make(chan batch, batchBacklog*p.Threads),
	}
	if err := r.launch(ctx, observer.Ready, &start); err != nil {
		return nil, err
	}
	if observer.Start != nil {
		observer.Start(start)
	}
	if p.ConnectionLifetime > 0 {
		var lookups sync.WaitGroup
		defer lookups.Wait()
		during, stop := context.WithCancel(ctx)
		defer stop()
		lookups.Go(func() { r.lookUpAgain(during) })
	}
	return newCollector(r, start, observer).collect(ctx)
}

// ballast is never touched, so it takes no memory. It lets a small heap grow by as much again
// between collections, which would otherwise hold up the threads every second or two.
var ballast = sync.OnceValue(func() []byte {
	untouched := make([]byte, 16<<20)
	// What is allocated under load then comes from these pages, and takes no page faults.
	setAside := make([]byte, 6<<20)
	for i := 0; i < len(setAside); i += os.Getpagesize() {
		setAside[i] = 1
	}
	runtime.KeepAlive(setAside)
	return untouched
})

// collectGarbage puts the next collection as far off as can be. Reading a log leaves so much
// that the runtime would spend the load in handing it back to the kernel.
func (p *plan) collectGarbage() {
	ballast()
	switch {
	case !p.StartAt.IsZero() && time.Until(p.StartAt) < connectAhead/2:
	case slices.ContainsFunc(p.Classes, func(c Class) bool { return c.Log != "" }):
		debug.FreeOSMemory()
	default:
		runtime.GC()
	}
}

func (p *plan) checkStart() error {
	if !p.StartAt.IsZero() && time.Since(p.StartAt) > 0 {
		return headroom.Invalid("the time to start, %s, passed %s ago", p.StartAt.Format(time.RFC3339),
			units.Time(time.Since(p.StartAt).Seconds())).
			Try("give a later --start-at, and check that the hosts' clocks agree")
	}
	return nil
}

// run is what the threads of one Run share.
type run struct {
	*plan
	records bool
	born    time.Time
	quotas  []quota // by class

	ready   chan readiness // one from each thread, when it has connected
	begin   chan struct{}  // closed when zero is set, or left at its zero value to call the run off
	zero    time.Time      // offset 0
	batches chan batch     // closed when every thread has ended
	gone    chan struct{}  // and so is this
	stop    atomic.Pointer[stopOrder]

	relocated atomic.Pointer[[][]endpoint] // by origin; nil until a lookup during the run finds other addresses
}

type readiness struct {
	refusal error // of io_uring, so that the thread uses epoll
	err     error
}

// stopOrder ends the window early. Its times are offsets.
type stopOrder struct{ at, drained time.Duration }

// halt makes all threads end the window at one instant, far enough ahead for sleeping ones to notice.
func (r *run) halt(drain time.Duration) {
	at := max(time.Since(r.zero), 0) + 2*longestSleep
	r.stop.CompareAndSwap(nil, &stopOrder{at: at, drained: at + drain})
}

// launch starts the threads and releases them together once all have connected.
func (r *run) launch(ctx context.Context, agree func() (time.Time, error), start *Start) error {
	var threads sync.WaitGroup
	for index := range r.Threads {
		threads.Go(func() { r.work(ctx, index) })
	}
	go func() {
		threads.Wait()
		close(r.batches)
		close(r.gone)
	}()
	start.Threads, start.CPUs, start.Backend = r.Threads, r.CPUs, IOUring
	var err error
	for range r.Threads {
		ready := <-r.ready
		err = cmp.Or(err, ready.err)
		if ready.refusal != nil {
			start.Backend = Epoll
		}
		if errors.Is(ready.refusal, syscall.ENOMEM) {
			r.warnings = append(r.warnings, warningf("locked_memory", "The generator used epoll, which is slower, as no more "+
				"memory may be locked for io_uring; raise ulimit -l."))
		}
	}
	var agreed time.Time
	if err == nil && agree != nil {
		agreed, err = agree()
	}
	if err = cmp.Or(ctx.Err(), err); err != nil {
		close(r.begin)
		threads.Wait()
		return err
	}
	wait := startDelay
	if !agreed.IsZero() {
		wait = time.Until(agreed)
	} else if !r.StartAt.IsZero() {
		wait = time.Until(r.StartAt)
		if wait < 0 {
			r.warnings = append(r.warnings,
				warningf("late_start", "Connecting took so long that the run started %s late.", units.Time(-wait.Seconds())))
			wait = startDelay
		}
	}
	r.zero = time.Now().Add(wait)
	start.Time = r.zero.Round(0)
	close(r.begin)
	return nil
}

// processors tracks the threads of all runs in the process.
var processors struct {
	sync.Mutex
	threads, before int
}

// reserveProcessors makes GOMAXPROCS cover the threads, which hold a processor
// even while they spin, and the goroutines that serve them.
func reserveProcessors(threads int) (release func()) {
	const helpers = 3
	processors.Lock()
	defer processors.Unlock()
	if processors.threads == 0 {
		processors.before = runtime.GOMAXPROCS(0)
	}
	processors.threads += threads
	if processors.threads+helpers > runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(processors.threads + helpers)
	}
	return func() {
		processors.Lock()
		defer processors.Unlock()
		processors.threads -= threads
		if processors.threads == 0 && runtime.GOMAXPROCS(0) != processors.before {
			runtime.GOMAXPROCS(processors.before)
		}
	}
}
