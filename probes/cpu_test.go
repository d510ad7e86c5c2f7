package probes

import (
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/procfile"
)

func TestTimeStolenFromAWakingCoreIsNotAlsoIdle(t *testing.T) {
	var before, after [procfile.TimeColumns]uint64
	after[procfile.System], after[procfile.Steal], after[procfile.Idle] = 70, 25, 30
	for apart, idle := range map[float64]headroom.Float{1: 0.05, 1.25: 0.24, 0: 0.24} {
		var cpu CPU
		if cpu.setTime(before, after, apart); cpu.Idle != idle {
			t.Errorf("in %g s the core was idle for %g, want %g", apart, cpu.Idle, idle)
		}
	}
}
