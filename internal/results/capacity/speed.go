package capacity

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/results/rundir"
)

// mostSensitivity bounds the power of the host's speed by which the speed of a program goes.
// Programs differ in what a busy sibling or a lower clock costs them.
const mostSensitivity = 1.5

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

// busiest returns how busy the overloaded steps kept the fullest of the server's cores, on average.
// A server that leaves its cores idle cannot depend much on their speed.
func busiest(series []sample) float64 {
	var sum, count float64
	for _, s := range series {
		if s.atLeast {
			continue
		}
		for _, window := range s.Samples {
			var most float64
			for _, cpu := range window.CPUs {
				if cpu.Busy().Known() && !cpuset.Has(s.GeneratorCPUs, cpu.ID) {
					most = max(most, float64(cpu.Busy()))
				}
			}
			sum, count = sum+most*float64(window.Seconds), count+float64(window.Seconds)
		}
	}
	if count == 0 {
		return 0
	}
	return sum / count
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
