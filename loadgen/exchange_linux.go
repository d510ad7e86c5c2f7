package loadgen

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/loadgen/internal/poll"
	"github.com/headroom/headroom/loadgen/internal/protocol"
)

// mostRefusals bounds the repeats of a request that servers say they did not process.
const mostRefusals = 100

// exchange is a request from its first sending to its end.
type exchange struct {
	link containers.Link[exchange] // in worker.inFlight
	call protocol.Call
	ticket
	prepared *prepared
	pool     *pool
	conn     *conn         // nil while it waits to be retried
	carrier  int64         // the name of its latest connection
	sent     time.Duration // the first time, or never

	firstByte, lastByte time.Duration // of the response so far, or never

	bytesSent, received int64
	matched             int // of the expected text
	refusals            int
	reused, repeated    bool

	entry              entry // in the pool's allowance
	first              bool  // the connection had carried no reply before it
	ahead, endedBefore int   // the pool's counts when it was sent
}

func (x *exchange) retried() bool { return x.repeated || x.refusals > 0 }

func (w *worker) newExchange(p *pool, t ticket) *exchange {
	x := take(&w.freeExchanges)
	if x == nil {
		x = &exchange{call: protocol.Call{ID: len(w.exchanges)}}
		w.exchanges = append(w.exchanges, x)
	}
	id, buffer := x.call.ID, x.call.Buffer
	*x = exchange{} // and not a literal, which would be built apart and copied
	x.call.ID, x.call.Buffer, x.call.Number, x.call.Last = id, buffer, w.FirstNumber+t.number, w.NoKeepAlive
	x.prepared, x.call.Target = p.lane.mix.at(t.request)
	x.ticket, x.pool, x.sent, x.firstByte, x.lastByte = t, p, never, never, never
	return x
}

// send starts x on a connection that has room.
func (w *worker) send(c *conn, x *exchange) {
	p := x.pool
	if x.sent == never {
		x.prepared.Encode(&x.call)
		w.noteSent(c, x)
	}
	w.sends++
	x.conn, x.carrier, x.reused = c, c.name, c.reused
	size := int64(len(x.call.Head) + len(x.call.Body))
	x.bytesSent += size
	p.lane.counters.BytesSent += size

	if p.conns < p.least && p.lane.conns < p.lane.connLimit && !w.NoKeepAlive {
		w.dial(p, false)
	}

	c.session.Start(&x.call)
	switch {
	case c.session.State() != protocol.Ready:
		c.link.Leave()
		w.pump(c)
		return
	case p.interleaved || !c.link.Listed(): // a pipeline stays in front, to be filled in one write
		p.ready.Push(&c.link, c)
	}
	w.flushLater(c)
}

// noteSent books the first sending of a request.
func (w *worker) noteSent(c *conn, x *exchange) {
	p, l := x.pool, x.pool.lane
	if p.interleaved || !c.flushLink.Listed() { // requests that share a write share its time
		w.tick()
	}
	x.sent = w.now
	w.inFlight.Push(&x.link, x)
	if w.counts(x.planned) {
		l.counters.Sent++
		l.counters.sendLag.add(x.sent - x.planned)
	}
	if sends := &w.meter.logs.sends[l.class]; x.planned >= w.warmupEnd && !l.closedLoop() {
		*sends = append(*sends, seconds(int64(x.sent)))
	}
	x.entry, x.ahead, x.endedBefore = p.allowance.sent(w.awake(), p.inFlight), p.inFlight-p.firsts, p.ended
	p.inFlight++
	x.first = !c.answered
	if x.first {
		p.firsts++
	}
}

// Received counts part of a reply.
func (p *pool) Received(call *protocol.Call, size int, content []byte) {
	w := p.lane.w
	x := w.exchanges[call.ID]
	w.meter.answered = true
	x.firstByte, x.lastByte = min(x.firstByte, w.doneAt(x)), w.now
	x.received += int64(size)
	p.lane.counters.BytesReceived += int64(size)
	if text := &x.prepared.text; !text.found(x.matched) {
		x.matched = text.search(x.matched, content)
	}
}

// Ended judges a reply.
func (p *pool) Ended(call *protocol.Call, reply protocol.Reply) {
	w := p.lane.w
	x := w.exchanges[call.ID]
	x.conn.reused, x.conn.answered = true, true
	if reply.Unprocessed && x.received == 0 && x.refusals < mostRefusals {
		w.retry(x)
		x.refusals++
		return
	}
	p.noteAnswer(x)
	if w.counts(x.planned) {
		p.lane.counters.bookReply(&reply)
	}
	class := ErrorClass(reply.Failure)
	var detail error
	switch {
	case class != "":
		if len(reply.Detail) > 0 && !w.meter.detailed[class] {
			detail = errors.New(string(reply.Detail))
		}
	case reply.Status != 0 && !x.prepared.expects(reply.Status):
		class = ErrorStatus
		if !w.meter.detailed[class] {
			detail = fmt.Errorf("such as %d", reply.Status)
		}
	case !x.prepared.text.found(x.matched):
		class = ErrorBody
	}
	w.bookOutcome(x, reply.Status, class, detail)
}

// Stray counts a datagram that answers no open request.
func (p *pool) Stray(kind protocol.Stray) {
	switch counters := &p.lane.counters; kind {
	case protocol.Late:
		p.lane.w.meter.answered = true
		counters.Late++
	case protocol.Duplicate:
		counters.Duplicates++
	default:
		counters.Unmatched++
	}
}

// noteAnswer books what a connection's first request lost by being that: the time
// for which the server was already answering later requests on other connections.
func (p *pool) noteAnswer(x *exchange) {
	if !x.first {
		p.answeredUpTo = max(p.answeredUpTo, x.sent)
	} else if counters := &p.lane.counters; p.lane.w.counts(x.planned) {
		counters.Firsts++
		counters.FirstsDelay += max(p.answeredUpTo-x.sent, 0).Seconds()
	}
}

// lose deals with a request whose connection has gone. A server may close a
// kept-alive connection at any moment, so a request that met that with no answer
// is sent once more if that is safe (RFC 9112, section 9.3.1).
func (w *worker) lose(x *exchange, class ErrorClass, detail error) {
	stale := x.reused && x.received == 0 && (class == ErrorClosed || class == ErrorReset)
	switch {
	case stale && !x.prepared.repeatable:
		class = ErrorStale
	case stale && !x.repeated:
		w.retry(x)
		x.repeated = true
		return
	case class == ErrorClosed && x.received > 0:
		class = ErrorTruncated
	}
	w.bookOutcome(x, 0, class, detail)
}

func (w *worker) retry(x *exchange) {
	p := x.pool
	if !x.retried() && w.counts(x.planned) {
		p.lane.counters.Retried++
	}
	x.conn, p.retries = nil, append(p.retries, x)
	p.markNeedy()
}

// abandon gives up on a request that has been sent.
func (w *worker) abandon(x *exchange, class ErrorClass, detail error) {
	c, p := x.conn, x.pool
	if c == nil {
		p.retries = slices.DeleteFunc(p.retries, func(other *exchange) bool { return other == x })
		w.bookOutcome(x, 0, class, detail)
		return
	}
	if class == ErrorTimeout && p.origin.datagrams() {
		class = ErrorLost
		if poll.Drops(c.fd) != c.drops {
			class = ErrorSocketDrops
			c.drops++
		}
	}
	c.session.Cancel(&x.call)
	if class == ErrorTimeout && x.received > 0 {
		detail = cmp.Or(detail, w.noteUnfinished(x))
	}
	w.settle(c)
	w.bookOutcome(x, 0, class, detail)
}

// noteUnfinished books a response that began and did not end in time, and describes the
// first such. It was still arriving if some of it came in the later half of the wait.
func (w *worker) noteUnfinished(x *exchange) error {
	arriving := w.now-x.lastByte < x.lastByte-x.sent
	if arriving && w.counts(x.planned) {
		x.pool.lane.counters.Arriving++
	}
	if w.meter.detailed[ErrorTimeout] {
		return nil
	}
	began := "it had begun"
	if x.call.Status != 0 {
		began = fmt.Sprintf("it had begun with %d", x.call.Status)
	}
	if arriving {
		return fmt.Errorf("%s and was still arriving; raise --timeout", began)
	}
	return fmt.Errorf("%s and then stalled", began)
}

// failWaiting fails the request that has waited longest for one of p's connections, if any has.
func (w *worker) failWaiting(p *pool, class ErrorClass, detail error) {
	if len(p.retries) > 0 && !class.Censored() {
		x := p.retries[0]
		p.retries = p.retries[1:]
		w.bookOutcome(x, 0, class, detail)
	} else if p.queue.Len() > 0 {
		w.bookOutcome(w.newExchange(p, p.dequeue()), 0, class, detail)
	}
}

// bookOutcome books a request's outcome. Every request that is not dropped comes here exactly once.
func (w *worker) bookOutcome(x *exchange, status int, class ErrorClass, detail error) {
	l, done := x.pool.lane, w.doneAt(x)
	if class == "" {
		l.counters.Completed++
		l.counters.CompletedLatency += seconds(int64(done - x.planned))
	} else {
		w.meter.failure = class
		w.meter.noteDetail(class, detail)
	}
	if w.counts(x.planned) {
		latency, own := done-x.planned, x.lag
		if class == "" && w.arrived == never {
			own += w.now - max(w.unseenSince, x.sent)
		}
		l.counters.book(latency, latency-own, min(x.firstByte, done)-x.planned, done-x.sent, status, class)
	}
	if address := x.pool.counters; address != nil && x.planned >= w.warmupEnd {
		address.book(done-x.planned, class)
	}
	if w.records && x.planned >= w.warmupEnd {
		w.meter.logs.records = append(w.meter.logs.records, x.record(done, status, class))
	}
	if x.sent != never {
		x.pool.noteEnd(x)
	}
	if c := x.conn; c != nil && l.depth == 1 && (c.sending || c.state == connFree) {
		x.call.Buffer = nil // the kernel may still be reading it
	}
	x.link.Leave()
	w.freeExchanges = append(w.freeExchanges, x)
	w.ended++
	if l.closedLoop() {
		l.replace(x.kept(w.now))
	}
}

// kept returns the pool of a request that has ended, if its connection is still of use.
func (x *exchange) kept(now time.Duration) *pool {
	if c := x.conn; c != nil && c.state == connOpen && !x.call.Last && now < c.expires {
		return x.pool
	}
	return nil
}

func (x *exchange) record(done time.Duration, status int, class ErrorClass) Record {
	sent := headroom.Unknown()
	if x.sent != never {
		sent = headroom.Float(x.sent.Seconds())
	}
	return Record{
		Class: x.pool.lane.class, Request: x.request, Planned: x.planned.Seconds(), Sent: sent, Done: done.Seconds(),
		Connection: x.carrier, Status: status, Error: class, Reused: x.reused, Retried: x.retried(),
		BytesSent: x.bytesSent, BytesReceived: x.received,
	}
}
