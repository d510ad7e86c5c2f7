package poll

import (
	"cmp"
	"fmt"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/headroom/headroom/internal/base/containers"
)

type epoll struct {
	fd       int
	sockets  sockets
	events   [128]unix.EpollEvent
	ready    []unix.EpollEvent
	finished containers.FIFO[finished]
	buffer   [batchSize * datagramRoom]byte
	inbox    inbox
	outbox   batch
	stream   batch // the arguments of a stream's stamped read
}

// finished is an event that did not come from the kernel's list.
type finished struct {
	Event
	generation uint32
}

// NewEpoll returns a Poller that works on any Linux.
func NewEpoll() (Poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create an epoll set: %w", err)
	}
	return &epoll{fd: fd}, nil
}

func (e *epoll) Add(id, fd int, options Options) {
	e.sockets.add(id, fd, options)
	if errno := e.watch(unix.EPOLL_CTL_ADD, id, unix.EPOLLOUT); errno != 0 {
		e.finish(id, Connected, errno)
	}
}

func (e *epoll) watch(operation, id int, events uint32) syscall.Errno {
	s := &e.sockets[id]
	event := unix.EpollEvent{Events: events, Fd: int32(id), Pad: int32(s.generation)}
	_, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_CTL, uintptr(e.fd), uintptr(operation), uintptr(s.fd),
		uintptr(unsafe.Pointer(&event)), 0, 0)
	return errno
}

func (e *epoll) finish(id int, kind Kind, errno syscall.Errno) {
	e.finished.Push(finished{Event{ID: id, Kind: kind, Err: errno}, e.sockets[id].generation})
}

func (e *epoll) Send(id int, data []byte) {
	e.sockets[id].unsent = data
	if errno, over := e.write(&e.sockets[id]); over {
		e.finish(id, Sent, errno)
	} else if errno := e.watch(unix.EPOLL_CTL_MOD, id, unix.EPOLLIN|unix.EPOLLOUT); errno != 0 {
		e.finish(id, Closed, errno)
	}
}

// write sends what the socket will take, and reports whether the Send is over.
func (e *epoll) write(s *socket) (errno syscall.Errno, over bool) {
	if s.datagrams {
		return e.outbox.send(s)
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(s.unsent))),
		uintptr(len(s.unsent)), unix.MSG_NOSIGNAL, 0, 0)
	switch {
	case errno == unix.EAGAIN || errno == unix.EINTR:
		return 0, false
	case errno == 0 && int(n) < len(s.unsent):
		s.unsent = s.unsent[n:]
		return 0, false
	}
	s.unsent = nil
	return errno, true
}

func (e *epoll) Remove(id int) {
	// A child between fork and exec may hold the socket open, and so keep it in the set.
	_ = e.watch(unix.EPOLL_CTL_DEL, id, 0)
	_, _, _ = unix.RawSyscall(unix.SYS_CLOSE, uintptr(e.sockets[id].fd), 0, 0)
	e.sockets[id].forget()
}

func (e *epoll) Poll() error {
	if len(e.ready) > 0 {
		return nil
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(e.fd), uintptr(unsafe.Pointer(&e.events)),
		uintptr(len(e.events)), 0, 0, 0)
	if errno == 0 {
		e.ready = e.events[:n]
	}
	return failure("epoll_pwait", errno)
}

func (e *epoll) Next() (Event, bool) {
	for {
		if event, found := e.inbox.next(e.sockets); found {
			return event, true
		}
		if e.finished.Len() > 0 {
			if f := e.finished.Pop(); f.generation == e.sockets[f.ID].generation {
				return f.Event, true
			}
			continue
		}
		if len(e.ready) == 0 {
			return Event{}, false
		}
		ready := e.ready[0]
		e.ready = e.ready[1:]
		if event, happened := e.handle(ready); happened {
			return event, true
		}
	}
}

func (e *epoll) handle(ready unix.EpollEvent) (Event, bool) {
	id := int(ready.Fd)
	s := &e.sockets[id]
	switch {
	case uint32(ready.Pad) != s.generation:
		return Event{}, false
	case s.connecting:
		errno := s.connectError(ready.Events)
		if errno == 0 {
			errno = e.watch(unix.EPOLL_CTL_MOD, id, unix.EPOLLIN)
		}
		return Event{ID: id, Kind: Connected, Err: errno}, true
	case ready.Events == unix.EPOLLOUT && s.unsent != nil:
		errno, over := e.write(s)
		if over {
			errno = cmp.Or(errno, e.watch(unix.EPOLL_CTL_MOD, id, unix.EPOLLIN))
		}
		return Event{ID: id, Kind: Sent, Err: errno}, over
	case s.datagrams:
		errno := e.inbox.receive(id, s, e.buffer[:])
		return Event{ID: id, Kind: Closed, Err: errno}, errno != 0
	}
	n, arrived, errno := e.read(s)
	switch {
	case errno == unix.EAGAIN || errno == unix.EINTR:
		return Event{}, false
	case errno != 0 || n == 0:
		return Event{ID: id, Kind: Closed, Err: errno}, true
	}
	return Event{ID: id, Kind: Data, Data: e.buffer[:n], Arrived: arrived}, true
}

func (e *epoll) read(s *socket) (n uintptr, arrived int64, errno syscall.Errno) {
	if !s.stamped {
		n, _, errno = unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(s.fd), uintptr(unsafe.Pointer(&e.buffer)),
			uintptr(len(e.buffer)), 0, 0, 0)
		return n, 0, errno
	}
	e.stream.setToRead(0, e.buffer[:])
	n, _, errno = unix.RawSyscall(unix.SYS_RECVMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&e.stream.messages[0].header)), 0)
	return n, e.stream.arrived(0), errno
}

// Sleep waits on the epoll set with ppoll, whose timeout is in nanoseconds:
// epoll's own is in milliseconds before Linux 5.11.
func (e *epoll) Sleep(limit time.Duration) error {
	if e.finished.Len() > 0 || len(e.ready) > 0 || e.inbox.holdsAny() {
		return nil
	}
	set := unix.PollFd{Fd: int32(e.fd), Events: unix.POLLIN}
	timeout := unix.NsecToTimespec(int64(limit))
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&set)), 1, uintptr(unsafe.Pointer(&timeout)),
		0, 0, 0)
	return failure("ppoll", errno)
}

func (e *epoll) Close() { _ = unix.Close(e.fd) }

// failure is nil for the results of a wait that only mean "call again".
func failure(call string, errno syscall.Errno) error {
	switch errno {
	case 0, unix.EINTR, unix.ETIME, unix.EAGAIN, unix.EBUSY:
		return nil
	}
	return fmt.Errorf("%s: %w", call, errno)
}
