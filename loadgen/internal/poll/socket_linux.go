package poll

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket is what both pollers know of an id.
type socket struct {
	fd         int
	generation uint32 // tells its events from those of the id's earlier sockets
	connecting bool
	datagrams  bool
	stamped    bool
	unsent     []byte // nil unless a Send is under way
	sends      int    // io_uring's operations for that Send
}

type sockets []socket

func (s *sockets) add(id, fd int, options Options) {
	for len(*s) <= id {
		*s = append(*s, socket{})
	}
	added := &(*s)[id]
	added.fd, added.connecting, added.datagrams, added.stamped = fd, true, options.Datagrams, options.Stamped
	if options.Stamped {
		askForStamps(fd)
	}
}

func (s *socket) forget() { *s = socket{generation: s.generation + 1} }

// connectError returns the outcome of a connect, given the poll events that ended it.
func (s *socket) connectError(events uint32) syscall.Errno {
	s.connecting = false
	if events&(unix.POLLERR|unix.POLLHUP) == 0 {
		return 0
	}
	code, _ := unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_ERROR)
	return syscall.Errno(code)
}

// Drops returns how many datagrams a socket has thrown away because its buffer was full.
func Drops(fd int) uint32 {
	var info [unix.SK_MEMINFO_DROPS + 1]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS]
}
