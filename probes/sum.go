package probes

import (
	"maps"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
)

// Sum joins deltas that do not overlap into one window: counts and times add up,
// and shares are weighted by each core's time. A source that any of them lacks is
// missing from the sum. The deltas are left as they are, and the sum of none is
// the zero Delta, which adds nothing to another.
func Sum(deltas ...Delta) Delta {
	deltas = slices.DeleteFunc(slices.Clone(deltas), func(d Delta) bool { return len(d.CPUs) == 0 })
	if len(deltas) == 0 {
		return Delta{}
	}
	sum := Delta{Start: deltas[0].Start, Timing: deltas[0].Timing, Missing: []Source{}}
	for _, d := range deltas {
		if d.Start.Before(sum.Start) {
			sum.Start = d.Start
		}
		if d.End.After(sum.End) {
			sum.End = d.End
		}
		if d.Timing != sum.Timing {
			sum.Timing = TimingTicks
		}
		sum.Seconds, sum.SinceBoot = sum.Seconds+d.Seconds, sum.SinceBoot || d.SinceBoot
		sum.Missing = union(sum.Missing, d.Missing)
		sum.Warnings.Add(d.Warnings...)
	}
	sum.CPUs = merge(deltas, func(d Delta) []CPU { return d.CPUs }, func(c CPU) int { return c.ID }, sum.addCPU)
	slices.SortFunc(sum.CPUs, func(a, b CPU) int { return a.ID - b.ID })
	for _, cpu := range sum.CPUs {
		if cpu.Exact != nil {
			cpu.Exact.settle(float64(sum.Seconds))
		}
	}
	if !sum.Has(SourceTime) {
		sum.Timing = ""
	}
	if sum.Has(SourceInterrupts) {
		sum.Interrupts = merge(deltas, func(d Delta) []Interrupt {
			return d.Interrupts
		}, func(i Interrupt) [2]string { return [2]string{i.IRQ, i.Name} }, addInterrupt)
	}
	if sum.Has(SourceNICs) {
		sum.Traffic = merge(deltas, func(d Delta) []Traffic {
			return d.Traffic
		}, func(t Traffic) string { return t.Name }, addTraffic)
	}
	if sum.Has(SourceCgroups) {
		sum.Cgroups = merge(deltas, func(d Delta) []Cgroup {
			return d.Cgroups
		}, func(c Cgroup) string { return c.Path }, addCgroup)
	}
	sum.Threads = merge(deltas, func(d Delta) []Thread {
		return d.Threads
	}, func(t Thread) int { return t.TID }, addThread)
	sum.KernelThreads = merge(deltas, func(d Delta) []Thread {
		return d.KernelThreads
	}, func(t Thread) int { return t.TID }, addThread)
	sum.Tiers = merge(deltas, func(d Delta) []Tier { return d.Tiers }, func(t Tier) int { return t.ID }, addTier)
	sum.UDP = sumUDP(deltas)
	sum.Others = merge(deltas, func(d Delta) []Process {
		return d.Others
	}, func(p Process) int { return p.PID }, addProcess)
	sum.Others = busiest(sum.Others)
	for _, d := range deltas {
		sum.ChildSeconds += d.ChildSeconds
		sum.WatchedSeconds = addCounts(sum.WatchedSeconds, d.WatchedSeconds)
		if d.TCP != nil && sum.Has(SourceTCP) {
			sum.TCP = addTCP(containers.OrZero(sum.TCP), *d.TCP)
		}
		if d.Pressure != nil && sum.Has(SourcePressure) {
			was := containers.OrZero(sum.Pressure)
			sum.Pressure = &Pressure{was.CPU + d.Pressure.CPU, was.Memory + d.Pressure.Memory, was.IO + d.Pressure.IO}
		}
	}
	sum.Stacks = sumStacks(deltas)
	return sum
}

// merge adds up the items that have the same key, each from a zero value, in the
// order in which they first appear. It returns nil if every list is nil.
func merge[K comparable, T any](deltas []Delta, list func(Delta) []T, key func(T) K, add func(*T, T)) []T {
	var sums []T
	place := map[K]int{}
	for _, d := range deltas {
		if sums == nil && list(d) != nil {
			sums = []T{}
		}
		for _, item := range list(d) {
			at, seen := place[key(item)]
			if !seen {
				at, sums = len(sums), append(sums, *new(T))
				place[key(item)] = at
			}
			add(&sums[at], item)
		}
	}
	return sums
}

// addCounts adds to a map of the sum's own, which it makes on first use.
func addCounts[K comparable, N uint64 | float64](sum, counts map[K]N) map[K]N {
	if sum == nil {
		return maps.Clone(counts)
	}
	for key, count := range counts {
		sum[key] += count
	}
	return sum
}

// addCPU adds a core's delta to its sum, but for what the window d lacks.
func (d *Delta) addCPU(sum *CPU, cpu CPU) {
	sum.ID = cpu.ID
	if slices.Contains(d.Missing, SourceTime) {
		cpu.Seconds = headroom.Unknown()
	}
	weight := cpu.Seconds / (sum.Seconds + cpu.Seconds) // unknown while there is no time
	parts := cpu.shares()
	for i, share := range sum.shares() {
		switch {
		case !weight.Known():
			*share = headroom.Unknown()
		case weight == 1:
			*share = *parts[i]
		case weight > 0:
			*share += weight * (*parts[i] - *share)
		}
	}
	sum.Seconds += cpu.Seconds
	if cpu.Hertz != nil {
		hertz := *cpu.Hertz
		if sum.Hertz != nil && weight.Known() {
			hertz = *sum.Hertz + float64(weight)*(hertz-*sum.Hertz)
		}
		sum.Hertz = &hertz
	}
	if cpu.Exact != nil && d.Timing == TimingEBPF {
		before := containers.OrZero(sum.Exact)
		sum.Exact = &ExactSoftirq{Seconds: addCounts(before.Seconds, cpu.Exact.Seconds), Sampled: before.Sampled || cpu.Exact.Sampled}
	}
	if !slices.Contains(d.Missing, SourceSoftirqs) {
		sum.Softirqs = addCounts(sum.Softirqs, cpu.Softirqs)
	}
	if more := cpu.Softnet; more != nil && !slices.Contains(d.Missing, SourceSoftnet) {
		was := containers.OrZero(sum.Softnet)
		sum.Softnet = &Softnet{
			was.Processed + more.Processed, was.Dropped + more.Dropped, was.Squeezed + more.Squeezed,
			was.ReceivedRPS + more.ReceivedRPS, was.FlowLimited + more.FlowLimited,
		}
	}
}

func addInterrupt(sum *Interrupt, line Interrupt) {
	*sum = Interrupt{line.IRQ, line.Name, sum.Total + line.Total, addCounts(sum.Counts, line.Counts)}
}

func addTraffic(sum *Traffic, t Traffic) {
	*sum = Traffic{
		Name: t.Name, Queues: addCounts(sum.Queues, t.Queues),
		RxOverruns: sum.RxOverruns + t.RxOverruns, DriverDrops: addCounts(sum.DriverDrops, t.DriverDrops),
		RxPackets: sum.RxPackets + t.RxPackets, RxBytes: sum.RxBytes + t.RxBytes,
		RxDropped: sum.RxDropped + t.RxDropped, RxErrors: sum.RxErrors + t.RxErrors,
		TxPackets: sum.TxPackets + t.TxPackets, TxBytes: sum.TxBytes + t.TxBytes,
		TxDropped: sum.TxDropped + t.TxDropped, TxErrors: sum.TxErrors + t.TxErrors,
	}
}

func addCgroup(sum *Cgroup, group Cgroup) {
	group.Periods, group.Throttled = group.Periods+sum.Periods, group.Throttled+sum.Throttled
	group.Seconds += sum.Seconds
	*sum = group
}

func addThread(sum *Thread, thread Thread) {
	thread.Seconds, thread.User = thread.Seconds+sum.Seconds, thread.User+sum.User
	if sum.RunQueue != nil || thread.RunQueue != nil {
		thread.RunQueue = new(containers.OrZero(sum.RunQueue) + containers.OrZero(thread.RunQueue))
	}
	*sum = thread
}

func addProcess(sum *Process, process Process) {
	process.Seconds += sum.Seconds
	*sum = process
}

func addTCP(a, b TCP) *TCP {
	return &TCP{
		Received: a.Received + b.Received, Sent: a.Sent + b.Sent, Retransmitted: a.Retransmitted + b.Retransmitted,
		Accepted: a.Accepted + b.Accepted, ListenOverflows: a.ListenOverflows + b.ListenOverflows,
		ListenDrops: a.ListenDrops + b.ListenDrops, Established: max(a.Established, b.Established),
	}
}

// sumUDP is nil unless every delta has its part.
func sumUDP(deltas []Delta) *UDP {
	var sum UDP
	for _, d := range deltas {
		if d.UDP == nil {
			return nil
		}
		sum = UDP{sum.Received + d.UDP.Received, sum.BufferDrops + d.UDP.BufferDrops}
	}
	return &sum
}
