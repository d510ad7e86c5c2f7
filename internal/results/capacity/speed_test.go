package capacity

import (
	"math/rand/v2"
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/probes"
)

func TestAChangeThatFollowsTheHostsSpeedIsNotTheServers(t *testing.T) {
	for _, c := range []struct {
		name                  string
		capacity, speed, busy float64 // the first two are ratios, later to earlier
		changed               bool
	}{
		{"the host slows down", 0.65, 0.85, 1, false},
		{"the host speeds up", 1.4, 1.4, 1, false},
		{"the server slows down", 0.65, 1, 1, true},
		{"the host moves a little", 0.65, 0.95, 1, true},
		{"the host moves the other way", 0.65, 1.3, 1, true},
		{"the server hardly uses its cores", 0.65, 0.8, 0.1, true},
	} {
		random := rand.New(rand.NewPCG(1, 2))
		var steps []sample
		for i := range 20 {
			capacity, speed := 1000*(1+0.02*random.NormFloat64()), 1e5*(1+0.02*random.NormFloat64())
			if i >= 10 {
				capacity, speed = c.capacity*capacity, c.speed*speed
			}
			quarter := int64(capacity / 4)
			step := stepThatCompletes(2000, quarter, quarter, quarter, quarter)
			step.Pauses = &rundir.Pauses{HostSpeed: speed}
			step.Samples = []probes.Delta{{Seconds: 1, CPUs: []probes.CPU{{Idle: headroom.Float(1 - c.busy)}}}}
			steps = append(steps, sample{Point: &Point{Step: step, Overloaded: true}, at: 3 * float64(i)})
		}
		if change := findChange(steps); (change != nil) != c.changed {
			t.Errorf("%s: %+v", c.name, change)
		}
	}
}
