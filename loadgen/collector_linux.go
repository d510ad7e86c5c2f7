package loadgen

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/base/words"
	"github.com/headroom/headroom/internal/linux/cpuset"
)

// replayedArrivals bounds the work of computing Gaps.Planned after a run.
const replayedArrivals = 1 << 22

// batch is one thread's part of an interval.
type batch struct {
	Interval
	thread int
	serial int64 // the same for all threads' parts, and rising
	last   bool
	err    error // why the thread gave up

	answered bool                  // some byte of a response has come, ever
	failure  ErrorClass            // of the thread's latest failed request, ever
	details  map[ErrorClass]string // examples of the failures new in this batch
	logs     *logs

	addresses []AddressResult // of the whole window, in the last batch
}

// logs are the bulky parts of a batch. They go back to their thread for reuse.
type logs struct {
	sends   [][]float64 // by class: the offsets of the measured sends
	records []Record
	home    chan *logs
}

// collector joins the threads' batches into intervals and the Result.
type collector struct {
	*run
	observer Observer
	builder  *Builder
	gaps     []gapMeter

	pending   map[int64][]batch
	progress  []int64 // by thread: the serial of its latest batch
	joined    logs
	addresses []AddressResult

	reached  float64 // the end of the latest interval
	answered bool
	failure  ErrorClass
	details  map[ErrorClass]string
	err      error
}

func newCollector(r *run, start Start, observer Observer) *collector {
	return &collector{
		run: r, observer: observer, builder: NewBuilder(r.Config, start), gaps: make([]gapMeter, len(r.Classes)),
		pending: map[int64][]batch{}, progress: make([]int64, r.Threads), details: map[ErrorClass]string{},
		joined: logs{sends: make([][]float64, len(r.Classes))},
	}
}

func (c *collector) collect(ctx context.Context) (*Result, error) {
	defer context.AfterFunc(ctx, func() { c.halt(cancelDrain) })()
	for b := range c.batches {
		back := cpuset.StepAside()
		c.receive(b)
		for range len(c.batches) {
			c.receive(<-c.batches)
		}
		back()
		c.letGather()
	}
	if c.failure.Censored() && c.failure != ErrorInterrupted {
		c.giveUpIfUnanswered()
	}
	return c.result(), cmp.Or(ctx.Err(), c.err)
}

// letGather leaves the next batches waiting where collecting disturbs the server, unless failures may call for a halt.
func (c *collector) letGather() {
	if spacing := cpuset.Spacing(); spacing > 1 && c.failure == "" && !c.stopsAtFailure {
		select {
		case <-time.After(min(spacing*units.Seconds(c.Interval), time.Second)):
		case <-c.gone:
		}
	}
}

func (c *collector) receive(b batch) {
	c.answered = c.answered || b.answered
	c.failure = cmp.Or(b.failure, c.failure)
	maps.Copy(c.details, b.details)
	c.addresses = addAddresses(c.addresses, b.addresses)
	if b.err != nil {
		c.err = cmp.Or(c.err, b.err)
		c.halt(0)
	}
	c.pending[b.serial] = append(c.pending[b.serial], b)
	c.progress[b.thread] = b.serial
	if b.last {
		c.progress[b.thread] = lastSerial
	}
	for _, serial := range slices.Sorted(maps.Keys(c.pending)) {
		if serial > slices.Min(c.progress) {
			break
		}
		c.emit(c.pending[serial])
		delete(c.pending, serial)
	}
}

func (c *collector) giveUpIfUnanswered() {
	if c.answered || c.err != nil || c.stop.Load() != nil {
		return
	}
	switch server := c.origins[0]; {
	case c.failure.Censored() && c.reached < c.Timeout && c.Drain < c.Timeout:
		c.err = fmt.Errorf("the server at %s had answered nothing when the drain ended, %s after the window; "+
			"raise --drain if it is that slow", server, units.Time(c.Drain))
	case c.failure == ErrorTimeout:
		c.err = fmt.Errorf("the server at %s accepts connections but never answered: every request timed out "+
			"(the timeout is %s); raise --timeout if it is that slow", server, units.Time(c.Timeout))
	default:
		c.err = fmt.Errorf("the server at %s never answered: %s", server, c.cause(c.failure))
	}
	c.halt(0)
}

func (c *collector) cause(class ErrorClass) string {
	if detail := c.details[class]; detail != "" {
		return class.Cause() + " (" + detail + ")"
	}
	return class.Cause()
}

func (c *collector) emit(parts []batch) {
	interval := parts[0].Interval
	for _, part := range parts[1:] {
		interval.Start, interval.End = min(interval.Start, part.Start), max(interval.End, part.End)
		interval.InFlight += part.InFlight
		interval.Waiting += part.Waiting
		interval.Usage.Add(part.Usage)
		for i, tally := range part.Classes {
			interval.Classes[i].Add(tally)
		}
	}
	chores := cpuset.TakeChores()
	interval.Usage.ChoreTime, interval.Usage.LongestChore = chores.Total.Seconds(), chores.Longest.Seconds()
	c.builder.addInterval(interval)
	noteLatency(interval)
	c.readLogs(parts)
	cpuset.GiveWay()
	if c.observer.Interval != nil {
		c.observer.Interval(interval)
	}
	c.reached = max(c.reached, interval.End)
	// Datagrams are the first test of their server's port, which was not tried before the run.
	closedPort := c.failure == ErrorRefused && c.origins[0].datagrams()
	if closedPort || c.failure != "" && interval.End >= c.Timeout && interval.Phase != PhaseDrain {
		c.giveUpIfUnanswered()
	}
	if c.stopsAtFailure && c.failure != "" {
		c.halt(cancelDrain)
	}
}

func noteLatency(interval Interval) {
	var completed, latency float64
	for _, class := range interval.Classes {
		completed, latency = completed+float64(class.Completed), latency+class.CompletedLatency
	}
	if completed > 0 {
		cpuset.NoteLatency(units.Seconds(latency / completed))
	}
}

func (c *collector) readLogs(parts []batch) {
	all := parts[0].logs
	if len(parts) > 1 {
		all = c.join(parts)
	}
	for class, sends := range all.sends {
		for some := range slices.Chunk(sends, 512) {
			cpuset.GiveWay()
			for _, at := range some {
				c.gaps[class].add(at)
			}
		}
	}
	if len(all.records) > 0 {
		c.observer.Records(all.records)
	}
	for _, part := range parts {
		part.logs.clear()
		select {
		case part.logs.home <- part.logs:
		default:
		}
	}
}

func (c *collector) join(parts []batch) *logs {
	all := &c.joined
	all.clear()
	for _, part := range parts {
		all.records = append(all.records, part.logs.records...)
		for class, sends := range part.logs.sends {
			all.sends[class] = append(all.sends[class], sends...)
		}
	}
	for _, sends := range all.sends {
		slices.Sort(sends)
	}
	slices.SortFunc(all.records, func(a, b Record) int { return cmp.Compare(a.Done, b.Done) })
	return all
}

func (l *logs) clear() {
	l.records = l.records[:0]
	for class := range l.sends {
		l.sends[class] = l.sends[class][:0]
	}
}

func (c *collector) result() *Result {
	result := c.builder.unfinished()
	for _, w := range c.warnings {
		result.Warn(w.kind, "%s", w.sentence)
	}
	result.Causes = map[ErrorClass]string{}
	for class := range c.details {
		result.Causes[class] = c.cause(class)
	}
	for i := range result.Classes {
		class := &result.Classes[i]
		class.Gaps.Sent, class.Gaps.Planned = c.gaps[i].stats(), c.plannedGaps(i, result.Duration)
		result.Incomplete = result.Incomplete || class.Errors[ErrorInterrupted] > 0
	}
	if len(c.addresses) > 1 {
		result.Addresses = c.addresses
	}
	c.judgeConnections(result)
	result.finish()
	return result
}

// judgeConnections warns where the connections were not like those of many clients.
func (c *collector) judgeConnections(r *Result) {
	const few = 8
	g := r.Generator
	chosen := c.MinConnections > 0 || !c.ownLimit && g.PeakConnections >= c.Connections
	if c.HTTP2 && !c.NoKeepAlive && !chosen && 0 < g.PeakConnections && g.PeakConnections < few {
		r.Warn("few_connections", "HTTP/2 put the whole load on %s. A balancer of TCP connections, or a server with "+
			"several workers, then serves it with only a part of itself; spread it with --min-connections.",
			words.Plural(g.PeakConnections, "connection"))
	}
	if c.TLS.Resume && g.SessionsResumed == 0 && g.ConnectionsOpened >= int64(g.PeakConnections+few) {
		r.Warn("not_resumed", "The server resumed no TLS session, so every handshake was a full one.")
	}
}

// plannedGaps draws this shard's schedule again. It gives up on a long one,
// whose statistics are those of the process anyway.
func (c *collector) plannedGaps(class int, duration float64) GapStats {
	process := c.Classes[class].Arrivals
	if process == nil || process.Rate*(c.Warmup+duration) > replayedArrivals {
		return unknownGaps()
	}
	var meter gapMeter
	schedule := c.newSchedule(class, c.Shard.Index-1, c.Shard.Count)
	for ; schedule.due.Seconds() < c.Warmup+duration; schedule.advance() {
		if at := schedule.due.Seconds(); at >= c.Warmup {
			meter.add(at)
		}
	}
	return meter.stats()
}
