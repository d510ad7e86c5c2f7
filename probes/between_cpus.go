package probes

import (
	"iter"
	"slices"

	"github.com/headroom/headroom/internal/linux/procfile"
	"github.com/headroom/headroom/probes/internal/softirqtime"
)

func (s *subtraction) subtractTime() {
	if !s.Has(SourceTime) {
		return
	}
	s.Timing = TimingTicks
	var apart float64
	if !s.before.Time.IsZero() {
		apart = s.after.Time.Sub(s.before.Time).Seconds()
	}
	for _, now := range s.after.times {
		var was procfile.CPUTime
		if at, found := slices.BinarySearchFunc(s.before.times, now.ID,
			func(t procfile.CPUTime, id int) int { return t.ID - id }); found {
			was = s.before.times[at]
		}
		if cpu := s.cpu(now.ID); cpu != nil {
			cpu.setTime(was.Ticks, now.Ticks, apart)
		}
	}
}

func (s *subtraction) subtractExact() {
	clocked := min(len(s.before.exact), len(s.after.exact))
	if !s.Has(SourceTime) || s.CPUs[len(s.CPUs)-1].ID >= clocked {
		return
	}
	s.Timing = TimingEBPF
	for i := range s.CPUs {
		cpu := &s.CPUs[i]
		cpu.Exact = &ExactSoftirq{Seconds: map[string]float64{}, Sampled: s.after.estimates > s.before.estimates}
		for kind, name := range softirqtime.Names {
			if seconds := millionths(float64(rise(s.before.exact[cpu.ID][kind],
				s.after.exact[cpu.ID][kind])) / 1e9); seconds > 0 {
				cpu.Exact.Seconds[name] = seconds
			}
		}
		cpu.Exact.settle(float64(s.Seconds))
	}
}

// settle works the share out from the seconds.
func (e *ExactSoftirq) settle(duration float64) {
	var seconds float64
	for _, name := range softirqtime.Names {
		seconds += e.Seconds[name]
	}
	e.Share = 0
	if duration > 0 {
		// A softirq is booked when it ends, so a short sample can get more than its length.
		e.Share = millionths(min(1, seconds/duration))
	}
}

// matchRows yields each row of after with the row of before that has its label,
// or with an empty one.
func matchRows(before, after procfile.Table) iter.Seq2[procfile.Row, procfile.Row] {
	return func(yield func(was, now procfile.Row) bool) {
		var byLabel map[string]procfile.Row // made only if the rows have moved
		for i, now := range after.Rows {
			if byLabel == nil && (i >= len(before.Rows) || before.Rows[i].Label != now.Label) {
				byLabel = make(map[string]procfile.Row, len(before.Rows))
				for _, row := range before.Rows {
					byLabel[row.Label] = row
				}
			}
			was := byLabel[now.Label]
			if byLabel == nil {
				was = before.Rows[i]
			}
			if !yield(was, now) {
				return
			}
		}
	}
}

// columnPair is where one CPU's counts are in two tables.
type columnPair struct{ cpu, before, after int }

func (s *subtraction) matchColumns(before, after procfile.Table) []columnPair {
	pairs := make([]columnPair, 0, len(after.CPUs))
	for column, id := range after.CPUs {
		if was, found := slices.BinarySearch(before.CPUs, id); found || s.sinceBoot {
			pairs = append(pairs, columnPair{id, was, column})
		}
	}
	return pairs
}

// rises yields the CPUs on which a row's count rose, and by how much.
func (s *subtraction) rises(was, now procfile.Row, columns []columnPair, what string) iter.Seq2[int, uint64] {
	return func(yield func(int, uint64) bool) {
		if now.Counts == nil || was.Counts == nil && !s.sinceBoot {
			return
		}
		for _, column := range columns {
			count := now.Counts[column.after]
			if !s.sinceBoot {
				count = s.count32(was.Counts[column.before], count, what)
			}
			if count > 0 && !yield(column.cpu, count) {
				return
			}
		}
	}
}

func (s *subtraction) subtractInterrupts() {
	if !s.Has(SourceInterrupts) {
		return
	}
	s.Interrupts = []Interrupt{}
	columns := s.matchColumns(s.before.interrupts, s.after.interrupts)
	for was, now := range matchRows(s.before.interrupts, s.after.interrupts) {
		if !s.sinceBoot && (was.Label == "" ||
			now.Numbered() && was.Description != now.Description && was.Name() != now.Name()) {
			s.Warnings.Add("an IRQ appeared or went to another device, and is left out of the sample in which it did")
			continue
		}
		if !s.sinceBoot && was.Global == now.Global && slices.Equal(was.Counts, now.Counts) {
			continue
		}
		line := Interrupt{IRQ: now.Label, Total: s.count32(was.Global, now.Global, "interrupts"),
			Counts: map[int]uint64{}}
		for cpu, count := range s.rises(was, now, columns, "interrupts") {
			line.Counts[cpu] = count
			line.Total += count
		}
		if line.Total > 0 || s.sinceBoot {
			line.Name = now.Name()
			s.Interrupts = append(s.Interrupts, line)
		}
	}
}

func (s *subtraction) subtractSoftirqs() {
	if !s.Has(SourceSoftirqs) {
		return
	}
	columns := s.matchColumns(s.before.softirqs, s.after.softirqs)
	columns = slices.DeleteFunc(columns, func(column columnPair) bool { return s.cpu(column.cpu) == nil })
	for _, column := range columns {
		s.cpu(column.cpu).Softirqs = map[string]uint64{}
	}
	for was, now := range matchRows(s.before.softirqs, s.after.softirqs) {
		for cpu, count := range s.rises(was, now, columns, "softirqs") {
			s.cpu(cpu).Softirqs[now.Label] = count
		}
	}
}

func (s *subtraction) subtractSoftnet() {
	if !s.Has(SourceSoftnet) {
		return
	}
	for _, now := range s.after.softnet.Rows {
		var was procfile.SoftnetRow
		at, found := slices.BinarySearchFunc(s.before.softnet.Rows, now.CPU, func(row procfile.SoftnetRow, id int) int {
			return row.CPU - id
		})
		if found {
			was = s.before.softnet.Rows[at]
		}
		if cpu := s.cpu(now.CPU); cpu != nil && (found || s.sinceBoot) {
			const what = "softnet_stat"
			cpu.Softnet = &Softnet{
				Processed:   s.count32(was.Processed, now.Processed, what),
				Dropped:     s.count32(was.Dropped, now.Dropped, what),
				Squeezed:    s.count32(was.Squeezed, now.Squeezed, what),
				ReceivedRPS: s.count32(was.ReceivedRPS, now.ReceivedRPS, what),
				FlowLimited: s.count32(was.FlowLimited, now.FlowLimited, what),
			}
		}
	}
}
