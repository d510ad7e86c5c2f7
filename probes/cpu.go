package probes

import (
	"math"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/procfile"
)

// CPU is what one core did.
type CPU struct {
	ID int `json:"id"`
	// Seconds is the time that /proc/stat accounted for. The seven shares below
	// are of that time, add up to 1, and are unknown when there is none.
	Seconds headroom.Float `json:"time_s"`
	User    headroom.Float `json:"user"` // with nice and guest time
	System  headroom.Float `json:"system"`
	IRQ     headroom.Float `json:"irq"`
	Softirq headroom.Float `json:"softirq"`
	Steal   headroom.Float `json:"steal"`
	IOWait  headroom.Float `json:"iowait"`
	Idle    headroom.Float `json:"idle"`

	Exact    *ExactSoftirq     `json:"softirq_exact,omitempty"` // with TimingEBPF
	Softirqs map[string]uint64 `json:"softirqs"`                // runs by type, such as NET_RX
	Softnet  *Softnet          `json:"softnet"`
	Hertz    *float64          `json:"frequency_hz,omitempty"` // the mean of the readings
}

// ExactSoftirq is softirq time as clocked by eBPF.
type ExactSoftirq struct {
	Share   float64            `json:"share"`     // of the delta's duration
	Seconds map[string]float64 `json:"by_type_s"` // by type, such as NET_RX
	// Sampled is set if softirqs were so frequent that only some were clocked, and the others taken to be as long.
	Sampled bool `json:"sampled,omitempty"`
}

// Softnet is a core's part in receiving packets, from /proc/net/softnet_stat.
// A count of zero is left out of JSON.
type Softnet struct {
	Processed   uint64 `json:"processed,omitempty"`
	Dropped     uint64 `json:"dropped,omitempty"`      // packets that found the backlog full
	Squeezed    uint64 `json:"squeezed,omitempty"`     // rounds that ended with work left: pressure, not loss
	ReceivedRPS uint64 `json:"received_rps,omitempty"` // wake-ups by other cores, not packets
	FlowLimited uint64 `json:"flow_limited,omitempty"`
}

// Busy is the share of time in which the core was not idle. Stolen time counts as busy.
func (c CPU) Busy() headroom.Float { return max(0, 1-c.Idle-c.IOWait) }

// SoftirqShare is the best figure for the core's softirq time: eBPF's where there
// is one, and otherwise the tick samples' with their uncertainty. Where eBPF clocked only
// a sample, its figure has the ticks' interval, widened to hold it.
//
// The interval is Wilson's for independent samples (Wilson 1927, JASA 22) at 100
// a second, the lowest tick rate that kernels use. It cannot allow for work that
// keeps step with the tick or that runs while the tick is stopped.
func (c CPU) SoftirqShare() headroom.Estimate {
	ticks := c.sampledSoftirq()
	if c.Exact == nil {
		return ticks
	}
	share := headroom.Float(c.Exact.Share)
	if c.Exact.Sampled {
		return headroom.Estimate{Value: share, SE: ticks.SE, Low: min(ticks.Low, share), High: max(ticks.High, share)}
	}
	return headroom.Estimate{Value: share, Low: share, High: share}
}

func (c CPU) sampledSoftirq() headroom.Estimate {
	if !c.Softirq.Known() {
		return headroom.Point(math.NaN())
	}
	const z = 1.96
	share, samples := float64(c.Softirq), float64(c.Seconds)*procfile.UserHZ
	variance := share * (1 - share) / samples
	scale := 1 + z*z/samples
	centre := (share + z*z/(2*samples)) / scale
	half := z * math.Sqrt(variance+z*z/(4*samples*samples)) / scale
	return headroom.Estimate{
		Value: c.Softirq, SE: headroom.Float(math.Sqrt(variance)),
		Low: headroom.Float(max(0, min(share, centre-half))), High: headroom.Float(min(1, max(share, centre+half))),
	}
}

func (c *CPU) shares() [7]*headroom.Float {
	return [...]*headroom.Float{&c.User, &c.System, &c.IRQ, &c.Softirq, &c.Steal, &c.IOWait, &c.Idle}
}

// untimedCPU returns a core of whose time nothing is known.
func untimedCPU(id int) CPU {
	cpu := CPU{ID: id, Seconds: headroom.Unknown()}
	for _, share := range cpu.shares() {
		*share = headroom.Unknown()
	}
	return cpu
}

// setTime fills in the shares from two readings of the core's line in /proc/stat, taken so
// many seconds apart, or 0 if that is not known.
func (c *CPU) setTime(before, after [procfile.TimeColumns]uint64, apart float64) {
	var ticks [procfile.TimeColumns]float64
	var total float64
	for i := range ticks {
		// iowait can fall, and idle and steal have been seen to.
		ticks[i] = float64(rise(before[i], after[i]))
		total += ticks[i]
	}
	if apart > 0 {
		// A core that the hypervisor is slow to wake books that wait twice: as stolen, and as idle.
		twice := max(0, min(total-math.Round(apart*procfile.UserHZ), ticks[procfile.Steal], ticks[procfile.Idle]))
		ticks[procfile.Idle], total = ticks[procfile.Idle]-twice, total-twice
	}
	c.Seconds = headroom.Float(total / procfile.UserHZ)
	if total == 0 {
		return
	}
	parts := [...]float64{
		ticks[procfile.User] + ticks[procfile.Nice], ticks[procfile.System], ticks[procfile.IRQ],
		ticks[procfile.Softirq], ticks[procfile.Steal], ticks[procfile.IOWait], ticks[procfile.Idle],
	}
	for i, share := range c.shares() {
		*share = headroom.Float(millionths(parts[i] / total))
	}
}

// millionths rounds away digits that would only lengthen the JSON.
func millionths(x float64) float64 { return math.Round(x*1e6) / 1e6 }
