package poll

import (
	"cmp"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const noBuffer = -1

// uring makes one system call for a whole batch of sends and receives. Each
// socket has one standing receive, which fills buffers that all sockets share.
type uring struct {
	ring
	sockets sockets
	lent    int               // the buffer that the last event's Data is in
	orphans map[uint64]socket // those with cancelled sends, whose data is kept alive while the kernel may read it
	err     error             // the first failure to queue, which Poll reports
	layout  unix.Msghdr       // tells recvmsg how much room an envelope has
}

// NewURing returns a Poller on io_uring. It fails before Linux 6.1, and where
// io_uring is switched off, as it is in most containers. The calling goroutine
// must stay locked to its thread.
func NewURing() (Poller, error) { return newURing(false) }

// NewOldURing is NewURing as it works before Linux 6.15, for tests on later kernels.
func NewOldURing() (Poller, error) { return newURing(true) }

func newURing(old bool) (Poller, error) {
	u := &uring{lent: noBuffer, orphans: map[uint64]socket{}}
	u.layout.SetControllen(stampSize)
	if err := u.open(old); err != nil {
		return nil, err
	}
	return u, nil
}

// tag names an operation on a socket: generation, id and opcode. Cancels and
// closes have tag 0.
func (u *uring) tag(id int, opcode uint8) uint64 {
	return uint64(u.sockets[id].generation)<<32 | uint64(id)<<8 | uint64(opcode)
}

func (u *uring) queue(entry submission) {
	if err := u.push(entry); err != nil {
		u.err = cmp.Or(u.err, err)
	}
}

func (u *uring) start(id int, entry submission) {
	entry.fd, entry.tag = int32(u.sockets[id].fd), u.tag(id, entry.opcode)
	u.queue(entry)
}

func (u *uring) Add(id, fd int, options Options) {
	u.sockets.add(id, fd, options)
	u.start(id, submission{opcode: opPollAdd, opFlags: unix.POLLOUT})
}

func (u *uring) receive(id int) {
	entry := submission{opcode: u.sockets[id].receiveOp(), flags: sqeBufferSelect, priority: recvMultishot}
	if entry.opcode == opRecvmsg {
		entry.address = uint64(uintptr(unsafe.Pointer(&u.layout)))
	}
	u.start(id, entry)
}

func (s *socket) receiveOp() uint8 {
	if s.stamped {
		return opRecvmsg
	}
	return opRecv
}

func (u *uring) Send(id int, data []byte) {
	s := &u.sockets[id]
	for s.unsent = data; len(data) > 0; s.sends++ {
		piece := data
		data = nil
		if s.datagrams {
			piece, data = cutDatagram(piece)
		}
		u.start(id, submission{opcode: opSend, address: addressOf(piece), length: uint32(len(piece)),
			opFlags: unix.MSG_NOSIGNAL})
	}
}

// Remove cancels before it closes, since a standing operation holds the socket open.
func (u *uring) Remove(id int) {
	s := &u.sockets[id]
	cancel := func(opcode uint8) {
		u.queue(submission{opcode: opCancel, flags: sqeSkipSuccess, address: u.tag(id, opcode), opFlags: cancelAll})
	}
	if s.connecting {
		cancel(opPollAdd)
	} else {
		cancel(s.receiveOp())
	}
	if s.unsent != nil {
		u.orphans[u.tag(id, opSend)] = *s
		cancel(opSend)
	}
	u.queue(submission{opcode: opClose, flags: sqeSkipSuccess, fd: int32(s.fd)})
	s.forget()
}

func (u *uring) Poll() error {
	if u.err != nil || !u.pending() {
		return u.err
	}
	return u.enter()
}

func (u *uring) Next() (Event, bool) {
	for {
		if u.lent != noBuffer {
			u.offer(uint16(u.lent))
			u.lent = noBuffer
		}
		entry, found := u.pop()
		if !found {
			return Event{}, false
		}
		if entry.flags&cqeBuffer != 0 {
			u.lent = int(entry.flags >> cqeBufferShift)
		}
		if event, happened := u.handle(entry); happened {
			return event, true
		}
	}
}

func (u *uring) handle(entry completion) (Event, bool) {
	id, opcode := int(uint32(entry.tag)>>8), uint8(entry.tag)
	if entry.tag == 0 || entry.tag != u.tag(id, opcode) {
		if orphan := u.orphans[entry.tag]; orphan.sends > 1 {
			orphan.sends--
			u.orphans[entry.tag] = orphan
		} else {
			delete(u.orphans, entry.tag)
		}
		return Event{}, false
	}
	s := &u.sockets[id]
	errno := syscall.Errno(max(-entry.result, 0))
	switch opcode {
	case opPollAdd:
		if errno == 0 {
			errno = s.connectError(uint32(entry.result))
		}
		if errno == 0 {
			u.receive(id)
		}
		return Event{ID: id, Kind: Connected, Err: errno}, true
	case opSend:
		s.sends--
		if s.datagrams {
			if errno = datagramError(errno); errno == 0 && s.sends > 0 {
				return Event{}, false
			}
		} else if errno == 0 && int(entry.result) < len(s.unsent) {
			u.Send(id, s.unsent[entry.result:])
			return Event{}, false
		}
		if s.sends == 0 {
			s.unsent = nil
		}
		return Event{ID: id, Kind: Sent, Err: errno}, true
	}
	event := Event{ID: id, Kind: Data}
	if entry.result > 0 {
		event.Data = u.buffer(uint16(u.lent))[:entry.result]
		if s.stamped {
			event.Data, event.Arrived = unwrap(event.Data)
		}
	}
	if errno != 0 && errno != unix.ENOBUFS || errno == 0 && len(event.Data) == 0 && !s.datagrams {
		return Event{ID: id, Kind: Closed, Err: errno}, true
	}
	if entry.flags&cqeMore == 0 {
		u.receive(id)
	}
	return event, errno == 0
}

func (u *uring) Sleep(limit time.Duration) error { return u.sleep(limit) }

// Close first lets the cancels and closes finish, so that the sockets are gone when it returns.
func (u *uring) Close() {
	for u.err == nil && u.pending() {
		u.err = u.enter()
		for more := true; more; {
			_, more = u.Next()
		}
	}
	u.close()
}
