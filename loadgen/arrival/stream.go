package arrival

import (
	"math"
	"time"
)

// Stream yields a process's arrival times in order. It is not safe for
// concurrent use: give each thread its own, with the same seed.
type Stream struct {
	source   source
	random   random
	count    float64 // mean gaps since the start
	meanGap  float64 // nanoseconds
	atZero   bool    // the next arrival is at time 0
	staged   bool
	schedule schedule
	chain    chain
	replay   replay
}

type source uint8

const (
	fromNothing source = iota
	fromPoisson
	fromConstant
	fromChain
	fromReplay
)

// Stream starts the process. Equal processes and seeds give equal times on every
// host. Constant arrivals and traces begin at time 0; the others begin as if they
// had always been running. The stream of an invalid process is empty.
func (p Process) Stream(seed uint64) *Stream {
	if p.Validate() != nil {
		return &Stream{}
	}
	s := &Stream{random: random{mix(seed)}, meanGap: 1e9 / p.Rate, staged: len(p.Stages) > 0}
	switch p.Kind {
	case KindPoisson:
		s.source = fromPoisson
	case KindConstant:
		s.source, s.atZero = fromConstant, true
	case KindMAP:
		m := *p.MAP
		if p.Shuffled {
			m = m.renewal()
		}
		s.source, s.chain = fromChain, newChain(m, &s.random)
	case KindTrace:
		s.source, s.atZero = fromReplay, true
		s.replay = replay{
			gaps: p.Gaps, perMean: 1 / meanOf(p.Gaps),
			loop: p.Loop || s.staged, shuffled: p.Shuffled, key: s.random.bits(),
		}
	}
	if s.staged {
		seconds, arrivals := stageTotals(p.Stages)
		s.schedule = schedule{stages: p.Stages, scale: arrivals / seconds / p.Rate}
	}
	return s
}

// Next returns the next arrival's time since the start, or false from the end of
// the process on. It does not allocate.
func (s *Stream) Next() (time.Duration, bool) {
	switch {
	case s.atZero:
		s.atZero = false
	case s.source == fromPoisson:
		s.count += negativeLog(s.random.uniform())
	case s.source == fromConstant:
		s.count++
	case s.source == fromChain:
		s.count += s.chain.gap(&s.random)
	case s.source == fromReplay:
		gap, ok := s.replay.gap()
		if !ok {
			return 0, false
		}
		s.count += gap
	default:
		return 0, false
	}
	if s.staged {
		seconds, ok := s.schedule.seconds(s.count)
		return toDuration(float64(seconds * 1e9)), ok
	}
	return toDuration(float64(s.count * s.meanGap)), true
}

// toDuration rounds nanoseconds, and saturates where a Duration would overflow.
func toDuration(nanoseconds float64) time.Duration {
	if nanoseconds >= math.MaxInt64 {
		return math.MaxInt64
	}
	return time.Duration(nanoseconds + 0.5)
}
