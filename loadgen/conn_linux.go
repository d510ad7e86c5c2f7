package loadgen

import (
	"errors"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/loadgen/internal/poll"
	"github.com/headroom/headroom/loadgen/internal/protocol"
	"github.com/headroom/headroom/loadgen/internal/tlspipe"
)

const (
	encryptedAtOnce = 64 << 10
	closingAtOnce   = 32 // for each thread; beyond it, the oldest is reset
)

// errNoCloseNotify leaves a body that ends with its connection incomplete (RFC 9112, section 9.8).
var errNoCloseNotify = errors.New("TLS ended without close_notify")

type connState uint8

const (
	connFree connState = iota
	connConnecting
	connSecuring
	connGreeting // waiting for the server to allow requests
	connOpen
	connClosing // waiting for the server to close first, which spares a local port
)

type conn struct {
	link      containers.Link[conn] // in worker.dialing, pool.ready or worker.closing
	flushLink containers.Link[conn] // in worker.unflushed
	id, fd    int
	name      int64 // as in Record.Connection
	pool      *pool
	state     connState
	since     time.Duration // when it began connecting or closing
	expires   time.Duration // when it takes no more requests, or never

	growth   bool
	reused   bool // it has been idle or has carried a reply, so the server may have closed it unasked
	answered bool // it has carried a reply, so the server has accepted it
	sending  bool
	broken   bool // a send failed; what the server said before that is still read

	session protocol.Session // from connGreeting on
	tls     *tlspipe.Pipe
	unsent  []byte // the session's output that is not yet encrypted
	drops   uint32 // datagrams that the socket dropped, and that a request has been failed for
}

// handleEvents reports whether there were any.
func (w *worker) handleEvents() bool {
	for handled := range eventsPerTurn {
		event, found := w.poller.Next()
		if !found {
			return handled > 0
		}
		c := w.conns[event.ID]
		if event.Kind == poll.Sent && (event.Err == 0 || !c.pool.origin.datagrams()) {
			c.sending, c.broken = false, event.Err != 0
			w.pump(c)
			continue
		}
		w.tick()
		w.noteArrival(event.Arrived)
		switch {
		case event.Err != 0:
			w.fail(c, classify(event.Err), event.Err)
		case event.Kind == poll.Connected:
			w.connected(c)
		case event.Kind == poll.Closed && c.tls != nil:
			w.fail(c, ErrorClosed, errNoCloseNotify)
		case event.Kind == poll.Closed:
			w.endOfInput(c)
		case c.state == connClosing:
		case c.tls != nil:
			w.decrypt(c, event.Data)
		default:
			w.receive(c, event.Data)
		}
		w.arrived = never
	}
	return true
}

// pump sends the connection's next bytes, unless some are still on their way.
func (w *worker) pump(c *conn) {
	if c.sending || c.broken || c.state == connFree || c.state == connClosing {
		return
	}
	data := c.unsent
	if len(data) == 0 && c.session != nil {
		data = c.session.Output()
	}
	if c.tls != nil {
		n := min(len(data), encryptedAtOnce)
		c.broken = n > 0 && c.tls.Write(data[:n]) != nil
		data, c.unsent = c.tls.Output(), data[n:]
	}
	if len(data) > 0 {
		c.sending = true
		w.poller.Send(c.id, data)
	}
}

// flushLater has what the session has to say sent at the end of the turn, in one write.
func (w *worker) flushLater(c *conn) {
	if !c.flushLink.Listed() {
		w.unflushed.Push(&c.flushLink, c)
	}
}

func (w *worker) flush() {
	for c := w.unflushed.Front(); c != nil; c = w.unflushed.Front() {
		c.flushLink.Leave()
		w.pump(c)
		if p := c.pool; c == p.ready.Front() && !p.interleaved { // it has had its turn
			p.ready.Push(&c.link, c)
		}
	}
}

func (w *worker) decrypt(c *conn, data []byte) {
	c.tls.Feed(data)
	if c.state == connSecuring {
		w.shakeHands(c)
	}
	for c.state == connOpen || c.state == connGreeting {
		n, err := c.tls.Read(w.plaintext)
		if n > 0 {
			w.receive(c, w.plaintext[:n])
		}
		switch {
		case c.state == connFree || c.state == connClosing || n == 0 && err == nil:
			return
		case errors.Is(err, io.EOF):
			w.endOfInput(c)
		case err != nil:
			w.fail(c, ErrorTLS, err)
		}
	}
}

func (w *worker) receive(c *conn, data []byte) {
	switch err := c.session.Feed(data); {
	case err != nil:
		class := ErrorProtocol
		if fault, classed := errors.AsType[*protocol.Fault](err); classed {
			class = ErrorClass(fault.Failure)
		}
		w.fail(c, class, err)
	case c.state == connGreeting:
		w.greeted(c)
	case (c.sending || c.broken) && !c.pool.interleaved && c.session.Idle(): // answered before the request was whole
		w.close(c, true)
	default:
		w.settle(c)
	}
}

// settle files an open connection by what it can do next.
func (w *worker) settle(c *conn) {
	switch state := c.session.State(); {
	case state == protocol.Closing:
		w.awaitClose(c)
		return
	case state == protocol.Spent || state == protocol.Broken:
		w.close(c, state == protocol.Broken || w.NoKeepAlive)
		return
	case w.now >= c.expires && c.session.Idle():
		w.close(c, false)
		return
	case c.pool.lane.wantsSlot && c.session.Idle() && w.yieldSlot(c):
		return
	case state != protocol.Ready || c.broken || w.now >= c.expires:
		c.link.Leave()
	case !c.link.Listed():
		c.pool.ready.Push(&c.link, c)
	}
	if c.pool.interleaved {
		w.flushLater(c)
	}
}

// yieldSlot closes c in favour of the pool that has waited longest without any
// connection, and reports whether there was one.
func (w *worker) yieldSlot(c *conn) bool {
	l := c.pool.lane
	l.wantsSlot = false
	var starved *pool
	for _, p := range l.pools {
		if p.conns == 0 && p.queue.Len() > 0 &&
			(starved == nil || p.queue.Front().planned < starved.queue.Front().planned) {
			starved = p
		}
	}
	if starved == nil {
		return false
	}
	w.close(c, false)
	w.dial(starved, false)
	return true
}

func (w *worker) endOfInput(c *conn) {
	if c.session != nil {
		c.session.EndInput()
	}
	w.fail(c, ErrorClosed, nil)
}

// fail closes a connection that has gone wrong, and ends or retries its requests.
func (w *worker) fail(c *conn, class ErrorClass, detail error) {
	p, state, session := c.pool, c.state, c.session
	w.close(c, class != ErrorClosed)
	switch {
	case state < connOpen:
		w.failWaiting(p, class, detail)
	case state == connOpen:
		for _, call := range session.Abandon() {
			w.lose(w.exchanges[call.ID], class, detail)
		}
	}
}

// leavePool gives up the connection's place under the limit.
func (c *conn) leavePool() {
	c.pool.conns--
	c.pool.lane.conns--
	if c.state == connOpen {
		c.pool.lane.established--
	} else {
		c.pool.dialing--
	}
}

func (w *worker) awaitClose(c *conn) {
	c.leavePool()
	c.state, c.since = connClosing, w.now
	w.closing.Push(&c.link, c)
	if w.closing.Len() > closingAtOnce {
		w.close(w.closing.Front(), true)
	}
}

// close frees a connection. To close abruptly is to reset it, which tells the
// server that nobody is listening and leaves no port in TIME_WAIT.
func (w *worker) close(c *conn, abruptly bool) {
	if c.state != connClosing {
		c.leavePool()
	}
	if abruptly {
		_ = unix.SetsockoptLinger(c.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	}
	if c.tls != nil {
		c.tls.Close()
	}
	c.link.Leave()
	c.flushLink.Leave()
	w.poller.Remove(c.id)
	*c = conn{id: c.id}
	w.freeConns = append(w.freeConns, c)
	w.open--
}
