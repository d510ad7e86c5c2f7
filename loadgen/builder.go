package loadgen

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// keptSends bounds the send times per class that a Builder keeps for Gaps.Sent.
const keptSends = 1 << 20

// Builder makes a Result from either the intervals or the records of a run: one
// that was killed before it had a Result, say, or one made by another tool.
type Builder struct {
	config  Config
	start   Start
	tallies []Tally
	sends   [][]float64
	usage   Usage
	growth  growth
	silence silence
	reached float64 // offset up to which the window is covered
	timed   bool    // intervals were added
}

// NewBuilder starts a Result. Of the Config it uses Warmup, Duration, Requests,
// Timeout, Think, Shard and the classes' names and arrivals. A Duration of 0 lasts until the last record
// is done. The Start may be zero.
func NewBuilder(config Config, start Start) *Builder {
	classes := len(config.Classes)
	return &Builder{config: config, start: start, tallies: make([]Tally, classes), sends: make([][]float64, classes),
		reached: config.Warmup}
}

// AddInterval adds an interval. It fails if the classes are not the Config's.
func (b *Builder) AddInterval(interval Interval) error {
	if len(interval.Classes) != len(b.tallies) {
		return fmt.Errorf("an interval has %d classes, but the run has %d", len(interval.Classes), len(b.tallies))
	}
	b.addInterval(interval)
	return nil
}

func (b *Builder) addInterval(interval Interval) {
	b.timed = true
	b.silence.add(interval)
	switch interval.Phase {
	case PhaseWarmup:
		b.usage.ConnectionsOpened += interval.Usage.ConnectionsOpened
		b.usage.SessionsResumed += interval.Usage.SessionsResumed
		return
	case PhaseDrain:
		b.usage.Extend(Usage{PeakConnections: interval.Usage.PeakConnections,
			ConnectionsOpened: interval.Usage.ConnectionsOpened, SessionsResumed: interval.Usage.SessionsResumed})
	default:
		b.usage.Extend(interval.Usage)
		b.growth.add(interval)
		b.reached = max(b.reached, interval.End)
	}
	for i, tally := range interval.Classes {
		if interval.Phase == PhaseDrain {
			tally.Completed, tally.CompletedLatency = 0, 0
		}
		b.tallies[i].add(tally, (*Histogram).absorb)
	}
}

// AddRecord adds a request, in any order. It fails if the class is not one of the Config's.
func (b *Builder) AddRecord(record Record) error {
	if record.Class < 0 || record.Class >= len(b.tallies) {
		return fmt.Errorf("a request is of class %d, but the run has %d classes", record.Class, len(b.tallies))
	}
	end := math.Inf(1)
	if b.config.Duration > 0 {
		end = b.config.Warmup + b.config.Duration
	}
	tally := &b.tallies[record.Class]
	completed, latency := tally.Completed, tally.CompletedLatency
	tally.Record(record)
	if record.Done > end {
		tally.Completed, tally.CompletedLatency = completed, latency
	}
	b.reached = max(b.reached, min(record.Done, end))
	if sends := &b.sends[record.Class]; record.Sent.Known() && len(*sends) < keptSends {
		*sends = append(*sends, float64(record.Sent))
	}
	return nil
}

// Result returns the result so far. Requests that were planned and have not
// ended count as interrupted, with no latency.
func (b *Builder) Result() *Result {
	result := b.unfinished()
	result.finish()
	return result
}

// unfinished returns a Result on which finish has yet to be called.
func (b *Builder) unfinished() *Result {
	result := &Result{
		Start: b.start.Time, Warmup: b.config.Warmup, Duration: seconds(nanos(b.reached - b.config.Warmup)),
		Classes: make([]ClassResult, len(b.tallies)),
		Generator: Generator{
			Threads: b.start.Threads, CPUs: b.start.CPUs, Backend: b.start.Backend, Local: b.start.Local,
			FewDescriptors: b.start.FewDescriptors, Usage: b.usage,
		},
		Filled: b.start.Filled, heldBack: b.growth.heldBack(),
		HungSince: b.silence.hungSince(cmp.Or(b.config.Timeout, defaultTimeout)),
	}
	if !b.timed && b.config.Duration > 0 && b.config.Requests == 0 {
		result.Duration = b.config.Duration
	}
	result.Incomplete = result.Duration < b.config.Duration-1e-6
	if b.config.Requests > 0 {
		met := b.config.metRequests(b.tallies)
		result.Incomplete = !met && (result.Incomplete || b.config.Duration == 0)
		if !met && !result.Incomplete {
			result.Warn("fewer_requests", "The duration ended before the number of requests that was asked for had been sent.")
		}
	}
	if b.config.Shard.Count > 1 {
		result.Shards = []Shard{b.config.Shard}
	}
	for i, spec := range b.config.Classes {
		class := &result.Classes[i]
		class.Name, class.InFlight = spec.Name, spec.InFlight
		if b.config.Think != nil && spec.InFlight > 0 {
			class.Think = 1 / b.config.Think.Rate
		}
		class.Add(b.tallies[i])
		if open := class.Planned - class.OK - class.Failed - class.Dropped; open > 0 {
			class.Failed += open
			class.Errors[ErrorInterrupted] += open
			result.Incomplete = true
			result.Warn("unanswered", "Some requests were still unanswered where the data end; the percentiles leave them out.")
		}
		var sent gapMeter
		slices.Sort(b.sends[i])
		for _, at := range b.sends[i] {
			sent.add(at)
		}
		class.Gaps = Gaps{Specified: specifiedGaps(spec.Arrivals), Planned: unknownGaps(), Sent: sent.stats()}
	}
	return result
}
