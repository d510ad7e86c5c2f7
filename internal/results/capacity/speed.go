package capacity

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/probes"
)

// mostSensitivity bounds the power of the host's speed by which the speed of a program goes.
// A busy sibling costs programs more than it does the timers' small loop: powers of 1 to 3 were measured.
const mostSensitivity = 3

// hostSpeed returns 0 if it was not measured.
func hostSpeed(step *rundir.Step) float64 { return containers.OrZero(step.Pauses).HostSpeed }

// atOneSpeed takes the host's speed out of the samples, by regressing them on its logarithm.
// The slope is kept within bounds, so that a host which moved a little cannot explain a large change.
func atOneSpeed(series []sample, least, most float64) []sample {
	var speeds, levels []float64
	for _, s := range series {
		if !s.atLeast && hostSpeed(s.Step) > 0 {
			speeds, levels = append(speeds, math.Log(hostSpeed(s.Step))), append(levels, s.level)
		}
	}
	if len(speeds) < fewestSlices || slices.Min(speeds) == slices.Max(speeds) {
		return series
	}
	_, slope := stat.LinearRegression(speeds, levels, nil, false)
	slope, usual := min(max(slope, least), most), stat.Mean(speeds, nil)
	for i, s := range series {
		if speed := hostSpeed(s.Step); speed > 0 {
			series[i].level -= slope * (math.Log(speed) - usual)
		}
	}
	return series
}

// cpuBound returns, from 0 to 1, how much the overloaded steps can have depended on the speed of the
// cores: how much of one the server's host used, or 1 if it met a quota.
func cpuBound(series []sample) float64 {
	var used, seconds float64
	for _, s := range containers.Filter(series, func(s sample) bool { return !s.atLeast }) {
		for _, window := range s.Samples {
			if slices.ContainsFunc(window.Cgroups, func(group probes.Cgroup) bool { return group.Throttled > 0 }) {
				return 1
			}
			for _, cpu := range window.CPUs {
				if cpu.Busy().Known() && !cpuset.Has(s.GeneratorCPUs, cpu.ID) {
					used += float64(cpu.Busy() * window.Seconds)
				}
			}
			seconds += float64(window.Seconds)
		}
	}
	if seconds == 0 {
		return 0
	}
	return min(used/seconds, 1)
}

// HostSpeedRange returns the ratio of the host's speed in the fastest tenth of the steps to that in
// the slowest tenth, which is unknown if it was not measured.
func (c *Curve) HostSpeedRange() headroom.Float {
	var speeds []float64
	for _, step := range c.Steps {
		if speed := hostSpeed(step); speed > 0 {
			speeds = append(speeds, speed)
		}
	}
	if len(speeds) < fewestSlices {
		return headroom.Unknown()
	}
	slices.Sort(speeds)
	return headroom.Float(stat.Quantile(0.9, stat.Empirical, speeds, nil) / stat.Quantile(0.1, stat.Empirical, speeds, nil))
}
