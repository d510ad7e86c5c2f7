package loadgen

import "math"

// growthShare allows the adding of connections one part in so many of a thread's time.
const growthShare = 4

// growth follows the intervals in which requests waited while the generator opened
// connections as fast as it may. Such waits also arise at an overloaded server,
// where more connections only lengthen its queue. What tells the two apart is how
// the server took the requests that it was then given.
type growth struct {
	least, most      int // requests in flight
	throughput, wire slope
}

func (g *growth) add(interval Interval) {
	var completed, timed int64
	var wire float64
	for _, class := range interval.Classes {
		completed += class.Completed
		timed, wire = timed+class.Histograms.Wire.count, wire+class.Histograms.Wire.sum
	}
	usage := interval.Usage
	dialling := usage.ConnectionsOpened > 0 && usage.BusyTime > 0.8/growthShare*usage.ThreadTime
	if !dialling || interval.Waiting == 0 || interval.InFlight == 0 || completed == 0 || wire == 0 {
		return
	}
	if g.most == 0 || interval.InFlight < g.least {
		g.least = interval.InFlight
	}
	g.most = max(g.most, interval.InFlight)
	g.throughput.add(float64(interval.InFlight), float64(completed)/(interval.End-interval.Start))
	g.wire.add(float64(interval.InFlight), wire/float64(timed))
}

// heldBack reports whether the server had capacity to spare. By Little's law the
// two slopes add up to 1: they are 1 and 0 for such a server, and 0 and 1 for a full one.
func (g *growth) heldBack() bool {
	return g.wire.points >= 4 && 2*g.most >= 3*g.least && g.throughput.value() > 0.5 && g.wire.value() < 0.5
}

// slope is the least-squares slope of log y on log x, in constant memory. Points
// weigh x cubed, since early in a run only the quick requests have had time to end.
type slope struct{ points, weight, x, y, xx, xy float64 }

func (s *slope) add(x, y float64) {
	w := x * x * x
	x, y = math.Log(x), math.Log(y)
	*s = slope{s.points + 1, s.weight + w, s.x + w*x, s.y + w*y, s.xx + w*x*x, s.xy + w*x*y}
}

func (s *slope) value() float64 { return (s.weight*s.xy - s.x*s.y) / (s.weight*s.xx - s.x*s.x) }
