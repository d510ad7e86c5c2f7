package sim

import (
	"github.com/headroom/headroom"
)

// level reports the average over time of something that changes in steps.
type level struct {
	*engine
	into               *headroom.Estimate
	value, area, since float64
	zero               float64 // the time spent at 0
}

func (e *engine) newLevel(into *headroom.Estimate) *level {
	l := &level{engine: e, into: into}
	e.meters = append(e.meters, l)
	return l
}

func (l *level) add(change float64) { l.moveTo(l.value + change) }

func (l *level) moveTo(value float64) {
	if l.value == 0 {
		l.zero += l.now - l.since
	}
	l.area += l.value * (l.now - l.since)
	l.value, l.since = value, l.now
}

func (l *level) start() { l.area, l.zero, l.since = 0, 0, l.now }

func (l *level) stop() {
	l.add(0)
	l.report(l.into, l.area, l.now-l.began)
}

// tally reports the mean of some values or, as a rate, their sum per second.
type tally struct {
	*engine
	into       *headroom.Estimate
	perSecond  bool
	sum, count float64
}

func (e *engine) newMean(into *headroom.Estimate) *tally {
	t := &tally{engine: e, into: into}
	e.meters = append(e.meters, t)
	return t
}

func (e *engine) newRate(into *headroom.Estimate) *tally {
	t := e.newMean(into)
	t.perSecond = true
	return t
}

func (t *tally) add(value float64) {
	t.sum += value
	t.count++
}

func (t *tally) start() { t.sum, t.count = 0, 0 }

func (t *tally) stop() {
	if t.perSecond {
		t.report(t.into, t.sum, t.now-t.began)
	} else {
		t.report(t.into, t.sum, t.count)
	}
}

// correlogram reports the autocorrelation of the gaps between events (Smirni,
// section 1).
type correlogram struct {
	*engine
	into         []Correlation
	last         float64
	gaps         []float64 // the latest, as a ring whose length is a power of two
	seen, first  int
	sum, squares float64
	products     []float64 // by lag
}

func (e *engine) newCorrelogram(into []Correlation) *correlogram {
	length := 1
	for _, c := range into {
		for length <= c.Lag {
			length *= 2
		}
	}
	c := &correlogram{engine: e, into: into, gaps: make([]float64, length), products: make([]float64, len(into))}
	e.meters = append(e.meters, c)
	return c
}

func (c *correlogram) event() {
	gap, mask := c.now-c.last, len(c.gaps)-1
	c.last, c.gaps[c.seen&mask] = c.now, gap
	c.sum, c.squares = c.sum+gap, c.squares+gap*gap
	for i := range c.products {
		c.products[i] += gap * c.gaps[(c.seen-c.into[i].Lag)&mask]
	}
	c.seen++
}

func (c *correlogram) start() {
	c.first, c.sum, c.squares = c.seen, 0, 0
	clear(c.products)
}

func (c *correlogram) stop() {
	count := float64(c.seen - c.first)
	mean := c.sum / count
	for i, product := range c.products {
		pairs := float64(c.seen - max(c.first, c.into[i].Lag))
		c.report(&c.into[i].ACF, product/pairs-mean*mean, c.squares/count-mean*mean)
	}
}
