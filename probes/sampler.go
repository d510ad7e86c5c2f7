package probes

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/cpuset"
)

// Options say what to watch. The zero value is this host, without processes or eBPF.
type Options struct {
	// Root holds the proc and sys trees. Empty means "/". A root like
	// /proc/PID/root shows that container's NICs and TCP stack.
	Root string
	// PIDs and Processes name the server's processes, the latter by command name.
	// Their descendants are watched too. Both are as the caller's own /proc has them.
	PIDs      []int
	Processes []string
	// Tiers, if set, is asked at every sample for the tiers of the server, whose
	// processes are watched too. It must return at once. The sampler fills in their times.
	Tiers func() []Tier `json:"-"`
	// EBPF clocks softirqs where the process is allowed to: all, or a sample of them if
	// they are very frequent. Where it is not, tick samples remain: [Delta.Timing] says which.
	EBPF bool
	// Stacks samples each core's call stacks into [Delta.Stacks], and with EBPF also
	// counts dropped packets by reason. It is for a [Sampler], and needs root or
	// CAP_PERFMON: without those, the deltas carry a warning instead.
	Stacks bool
}

// MinPeriod is the shortest period of a sampler: one unit of /proc/stat.
const MinPeriod = 10 * time.Millisecond

// slowPeriod is how often the slow sources are read.
const slowPeriod = 950 * time.Millisecond

// Sampler yields a host's deltas, each starting where the last one ended.
type Sampler struct {
	cancel context.CancelFunc
	done   chan struct{}

	mu       sync.Mutex
	reader   *reader       // nil once stopped
	stacks   *stackSampler // nil unless asked for
	last     *Snapshot
	lastSlow time.Time
	deliver  func(Delta)
	err      error
}

// Start takes a first snapshot, and then calls deliver with a delta at every
// period, at every [Sampler.Mark], and once more when the context ends or Stop is
// called. A period of zero leaves out the first of these. The calls never overlap,
// and deliver must not call the sampler.
//
// The slow sources (per-queue counters, cgroups, frequency and the search for new
// processes) are read about once a second, at every Mark and at the end. What they
// count comes with the delta that read them, so it is exact in a sum between marks.
// Beside a load that leaves the sampler no CPU but those of a quick server, both periods are four times as long.
func Start(ctx context.Context, options Options, period time.Duration, deliver func(Delta)) (*Sampler, error) {
	if period != 0 && period < MinPeriod {
		return nil, headroom.Invalid("a period of %v is shorter than the kernel's counters can show", period).Try("use %v or more", MinPeriod)
	}
	r, err := newReader(options)
	if err != nil {
		return nil, err
	}
	first, err := r.read(true)
	if err != nil {
		r.close()
		return nil, err
	}
	s := &Sampler{reader: r, deliver: deliver, done: make(chan struct{})}
	if options.Stacks && r.live {
		for _, tier := range first.tiers { // so that their symbols are read before the load
			options.PIDs = append(slices.Clone(options.PIDs), tier.PIDs...)
		}
		s.stacks = startStacks(first.online(), options)
		// Reading the symbols took time, which must not be part of the first delta.
		if first, err = r.read(true); err != nil {
			s.close()
			return nil, err
		}
		s.stacks.begin()
	}
	first.Time = r.clock
	s.last, s.lastSlow = first, first.Time
	ctx, s.cancel = context.WithCancel(ctx)
	go s.run(ctx, period)
	return s, nil
}

// Mark takes a sample at once, such as at the edge of a window, and returns after
// it was delivered. The time is that delta's End and the next one's Start.
func (s *Sampler) Mark() time.Time { return s.sample(true) }

// Stop delivers the last delta, releases the files and eBPF programs, and returns
// the first error that any sample met. It may be called more than once.
func (s *Sampler) Stop() error {
	s.cancel()
	<-s.done
	return s.err
}

func (s *Sampler) run(ctx context.Context, period time.Duration) {
	var ticks, drains <-chan time.Time
	if period > 0 {
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		ticks = ticker.C
	}
	if s.stacks != nil && (period == 0 || period > drainPeriod) {
		ticker := time.NewTicker(drainPeriod)
		defer ticker.Stop()
		drains = ticker.C
	}
	var skip time.Duration // periods
	for {
		select {
		case <-drains:
			s.drainStacks()
		case <-ticks:
			skip = min(skip, cpuset.Spacing()) - 1
			if skip <= 0 {
				s.sample(false)
				skip = cpuset.Spacing()
			}
		case <-ctx.Done():
			s.sample(true)
			s.close()
			close(s.done)
			return
		}
	}
}

func (s *Sampler) drainStacks() {
	defer cpuset.StepAside()()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stacks.drain()
}

func (s *Sampler) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reader.close()
	s.reader = nil
	if s.stacks != nil {
		s.stacks.close()
	}
}

func (s *Sampler) sample(edge bool) time.Time {
	defer cpuset.StepAside()()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reader == nil {
		return s.last.Time
	}
	slow := edge || time.Since(s.lastSlow) >= cpuset.Spacing()*slowPeriod
	next, err := s.reader.read(slow)
	if err != nil {
		if s.err == nil {
			s.err = err
		}
		return s.last.Time
	}
	next.Time = s.reader.clock
	if slow {
		s.lastSlow = next.Time
	}
	cpuset.GiveWay()
	delta := subtraction{before: s.last, after: next}.delta()
	if s.stacks != nil {
		s.stacks.sorter.watched = next.watched.Processes
		s.stacks.fill(&delta)
	}
	s.last = next
	cpuset.GiveWay()
	s.deliver(delta)
	return next.Time
}
