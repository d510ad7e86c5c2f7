package probes

import (
	"slices"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/procfile"
	"github.com/headroom/headroom/probes/internal/cgroup"
	"github.com/headroom/headroom/probes/internal/softirqtime"
	"github.com/headroom/headroom/probes/internal/tasks"
)

// Snapshot is a host's counters at one moment. It tells something only through
// [Snapshot.SinceBoot] or [Between].
type Snapshot struct {
	Time time.Time // zero for pasted files

	origin               string // names the snapshot in errors
	bootID               string
	times                []procfile.CPUTime
	interrupts, softirqs procfile.Table
	softnet              procfile.Softnet
	devices              []procfile.Device
	tcp                  *TCP
	udp                  *UDP
	pressure             *Pressure
	exact                []softirqtime.Nanoseconds // by CPU id
	estimates            int                       // the readings of those so far that were in part estimated
	threads              []tasks.Thread            // nil unless processes are watched
	watched              tasks.Reading             // more about them, if they are live
	tiers                []Tier
	slow                 slowCounters
	warnings             headroom.Warnings
}

// slowCounters are those that cost too much to read ten times a second. A nil
// one is missing.
type slowCounters struct {
	receiveCounters
	Cgroups []cgroup.Usage  `json:"cgroups"`
	Hertz   map[int]float64 `json:"frequency_hz"` // by CPU id
}

// SinceBoot returns the counters themselves, as the delta since they were zero.
// Unlike other deltas it lists every interrupt line, even one that never fired.
func (s *Snapshot) SinceBoot() Delta {
	boot := &Snapshot{
		tcp: &TCP{}, udp: &UDP{}, pressure: &Pressure{}, threads: []tasks.Thread{},
		slow: slowCounters{Cgroups: []cgroup.Usage{}},
	}
	boot.slow.Queues = map[string]map[int]uint64{}
	return subtraction{before: boot, after: s, sinceBoot: true}.delta()
}

// missing lists the sources that the snapshot lacks.
func (s *Snapshot) missing() []Source {
	missing := []Source{}
	for _, source := range []struct {
		name   Source
		absent bool
	}{
		{SourceTime, s.times == nil},
		{SourceInterrupts, s.interrupts.CPUs == nil},
		{SourceSoftirqs, s.softirqs.CPUs == nil},
		{SourceSoftnet, s.softnet.Rows == nil},
		{SourceNICs, s.devices == nil},
		{SourceQueues, s.slow.Queues == nil},
		{SourceTCP, s.tcp == nil},
		{SourcePressure, s.pressure == nil},
		{SourceCgroups, s.slow.Cgroups == nil},
		{SourceFrequency, s.slow.Hertz == nil},
	} {
		if source.absent {
			missing = append(missing, source.name)
		}
	}
	return missing
}

// online returns the ids of the online CPUs, by the best source at hand.
func (s *Snapshot) online() []int {
	var ids []int
	switch {
	case s.times != nil:
		for _, cpu := range s.times {
			ids = append(ids, cpu.ID)
		}
	case s.interrupts.CPUs != nil:
		ids = s.interrupts.CPUs
	case s.softirqs.CPUs != nil:
		// This file also has columns for CPUs that were never plugged in.
		for column, id := range s.softirqs.CPUs {
			if slices.ContainsFunc(s.softirqs.Rows,
				func(row procfile.Row) bool { return row.Counts != nil && row.Counts[column] > 0 }) {
				ids = append(ids, id)
			}
		}
	default:
		for _, row := range s.softnet.Rows {
			ids = append(ids, row.CPU)
		}
	}
	return ids
}

// numberSoftnet gives the rows of an older kernel their CPUs: row k is the k-th online one.
func (s *Snapshot) numberSoftnet() {
	if s.softnet.Rows == nil || s.softnet.Numbered {
		return
	}
	online := s.online()
	if len(online) != len(s.softnet.Rows) {
		s.warnings.Addf("softnet_stat is left out: its %d rows name no CPU, and the other files show %d CPUs",
			len(s.softnet.Rows), len(online))
		s.softnet.Rows = nil
	}
	for i := range s.softnet.Rows {
		s.softnet.Rows[i].CPU = online[i]
	}
}
