package loadgen

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/loadgen/internal/poll"
	"github.com/headroom/headroom/loadgen/internal/protocol"
	"github.com/headroom/headroom/loadgen/internal/tlspipe"
)

// fullBacklogWait is the pause after a Unix socket's backlog was full. Unlike
// TCP, it leaves trying again to the caller.
const fullBacklogWait = time.Millisecond

// datagramBuffer is the room asked for a UDP socket's replies, which wait there while the thread is held up.
const datagramBuffer = 2 << 20

func socketAddresses(e endpoint) (remote unix.Sockaddr, locals []unix.Sockaddr) {
	if e.path != "" {
		return &unix.SockaddrUnix{Name: e.path}, nil
	}
	for _, source := range e.sources {
		locals = append(locals, socketAddress(source, 0))
	}
	return socketAddress(e.address.Addr(), e.address.Port()), locals
}

func socketAddress(ip netip.Addr, port uint16) unix.Sockaddr {
	if ip.Is4() {
		return &unix.SockaddrInet4{Addr: ip.As4(), Port: int(port)}
	}
	zone, err := strconv.Atoi(ip.Zone())
	if err != nil && ip.Zone() != "" {
		if link, err := net.InterfaceByName(ip.Zone()); err == nil {
			zone = link.Index
		}
	}
	return &unix.SockaddrInet6{Addr: ip.As16(), Port: int(port), ZoneId: uint32(zone)}
}

// startConnect returns a socket whose connect is under way.
func (p *pool) startConnect() (fd int, err error) {
	family := unix.AF_INET6
	if p.endpoint.path != "" {
		family = unix.AF_UNIX
	} else if p.endpoint.address.Addr().Is4() {
		family = unix.AF_INET
	}
	kind := unix.SOCK_STREAM
	if p.origin.datagrams() {
		kind = unix.SOCK_DGRAM
	}
	if fd, err = unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
		return 0, err
	}
	if kind == unix.SOCK_DGRAM {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, datagramBuffer) // the kernel caps it
	} else if family != unix.AF_UNIX {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1)
	}
	if kind == unix.SOCK_STREAM && p.endpoint.address.Addr().IsLoopback() {
		// Loopback has no congestion to control, and a default such as BBR costs about 5% of each request.
		_ = unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno")
	}
	p.dials++
	if err == nil && len(p.locals) > 0 {
		// Leaving the port to connect lets each destination have the whole range.
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_BIND_ADDRESS_NO_PORT, 1)
		err = unix.Bind(fd, p.locals[(p.dials+p.lane.w.index)%len(p.locals)])
	}
	if err == nil {
		err = unix.Connect(fd, p.remote)
	}
	if err != nil && !errors.Is(err, unix.EINPROGRESS) {
		_ = unix.Close(fd)
		return 0, err
	}
	return fd, nil
}

// dial starts a connection. One that makes the pool larger than it has been is growth.
func (w *worker) dial(p *pool, growth bool) {
	if growth {
		w.tick()
		defer w.chargeGrowth(w.now)
	}
	fd, err := p.startConnect()
	if errors.Is(err, unix.EAGAIN) && p.endpoint.path != "" {
		w.growAt = w.now + fullBacklogWait
		return
	} else if err != nil {
		w.failWaiting(p, classify(err), err)
		return
	}
	c := take(&w.freeConns)
	if c == nil {
		c = &conn{id: len(w.conns)}
		w.conns = append(w.conns, c)
	}
	*c = conn{id: c.id, fd: fd, name: w.nameConnection(), pool: p, state: connConnecting, since: w.now,
		expires: never, growth: growth}
	w.dialing.Push(&c.link, c)
	// A closed loop's client is busy until it has read the response, so that time is part of its latency.
	w.poller.Add(c.id, fd, poll.Options{Datagrams: p.origin.datagrams(), Stamped: !p.lane.closedLoop()})
	w.open++
	p.lane.conns++
	p.conns++
	p.dialing++
	p.peak = max(p.peak, p.conns)
	w.meter.opened++
	w.meter.peak = max(w.meter.peak, w.open-w.closing.Len())
}

// nameConnection returns a number that no other thread or shard gives out.
func (w *worker) nameConnection() int64 {
	inShard := w.named*int64(w.Threads) + int64(w.index)
	w.named++
	return inShard*int64(w.Shard.Count) + int64(w.Shard.Index)
}

// take returns an element of a free list, or nil.
func take[T any](free *[]*T) *T {
	n := len(*free)
	if n == 0 {
		return nil
	}
	element := (*free)[n-1]
	*free = (*free)[:n-1]
	return element
}

func classify(err error) ErrorClass {
	errno, _ := errors.AsType[syscall.Errno](err)
	switch errno {
	case unix.ECONNREFUSED, unix.ENOENT:
		return ErrorRefused
	case unix.ECONNRESET, unix.EPIPE, unix.ECONNABORTED:
		return ErrorReset
	case unix.ETIMEDOUT:
		return ErrorTimeout
	case unix.EMFILE, unix.ENFILE:
		return ErrorDescriptors
	case unix.EADDRNOTAVAIL, unix.EADDRINUSE:
		return ErrorPorts
	case unix.ENOMEM, unix.ENOBUFS, unix.ENOSPC:
		return ErrorResources
	}
	return ErrorUnreachable
}

// connected follows the TCP handshake.
func (w *worker) connected(c *conn) {
	if !c.pool.origin.secure {
		w.secured(c)
		return
	}
	c.state, c.tls = connSecuring, tlspipe.Client(c.pool.origin.tls)
	w.shakeHands(c)
}

// shakeHands takes the TLS handshake as far as the input allows.
func (w *worker) shakeHands(c *conn) {
	began := w.now
	done, err := c.tls.Handshake()
	if c.growth {
		w.chargeGrowth(began)
	}
	switch {
	case err != nil:
		w.fail(c, ErrorTLS, err)
	case !done:
		w.pump(c)
	case w.isHTTP2(c.pool.origin) && c.tls.Protocol() != "h2":
		w.fail(c, ErrorProtocol, errNoHTTP2)
	default:
		if c.tls.Resumed() {
			w.meter.resumed++
		}
		w.secured(c)
	}
}

// secured follows the TLS handshake, if there is one.
func (w *worker) secured(c *conn) {
	p := c.pool
	c.state, c.session = connGreeting, p.endpoint.server.Connect(p, p.lane.depth)
	w.greeted(c)
}

// greeted follows each step of the protocol's own greeting.
func (w *worker) greeted(c *conn) {
	if c.session.State() != protocol.Greeting {
		w.establish(c)
	}
	w.pump(c)
}

// establish puts a new connection to use. It takes a waiting request at once, so
// that a server which hangs up on every connection fails requests and does not
// merely make the pool dial again.
func (w *worker) establish(c *conn) {
	c.state = connOpen
	c.link.Leave()
	c.pool.dialing--
	c.pool.lane.established++
	c.pool.quickestDial = min(c.pool.quickestDial, w.now-c.since)
	if w.ConnectionLifetime > 0 && w.meter.phase != "" { // those from before the start get theirs then
		c.expires = w.now + units.Seconds(w.ConnectionLifetime)
	}
	if c.session.State() == protocol.Ready && !c.broken {
		w.tick()
		if w.serve(c) {
			return
		}
	}
	c.reused = true
	w.settle(c)
}
