package fit

import (
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/loadgen/arrival"
)

func TestASearchPlaysNoRampThatItWouldCutShort(t *testing.T) {
	result := &LatencyResult{Capacity: headroom.Point(50_000)}
	result.Recording.stored.HighestRate = 50_000
	hour := arrival.Poisson(550)
	hour.Stages = []arrival.Stage{{Seconds: 3600, From: 100, To: 1000}}
	for _, c := range []struct {
		arrivals arrival.Process
		want     float64
	}{{arrival.Poisson(550), highestLoad * 50_000}, {hour, mostArrivals / 3600.0}} {
		if got := (&scenario{fit: result, arrivals: c.arrivals, gain: 1}).topOfSearch(); got != c.want {
			t.Errorf("%v is searched up to %v, want %v", c.arrivals, got, c.want)
		}
	}
}
