package poll

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// stamp is the control message in which the kernel says when data arrived: for a stream, the
// last segment that a read took. It is the only one that a socket is asked for.
type stamp struct {
	header unix.Cmsghdr
	time   unix.Timespec
}

const stampSize = int(unsafe.Sizeof(stamp{}))

// askForStamps may fail, and Unix streams take the option but have no stamps.
func askForStamps(fd int) { _ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) }

// arrived returns Event.Arrived, given how much of the stamp the kernel has written.
func (s *stamp) arrived(written int) int64 {
	if written < stampSize || s.header.Level != unix.SOL_SOCKET || s.header.Type != unix.SCM_TIMESTAMPNS {
		return 0
	}
	return s.time.Nano()
}

// expect has a message's next read fill in the stamp.
func (s *stamp) expect(message *unix.Msghdr) {
	message.Control = (*byte)(unsafe.Pointer(s))
	message.SetControllen(stampSize)
}

// envelope is what io_uring puts before the data of a standing recvmsg: struct io_uring_recvmsg_out,
// and the room for control messages.
type envelope struct {
	_, written, _, _ uint32
	stamp            stamp
}

// unwrap splits such a buffer.
func unwrap(buffer []byte) (data []byte, arrived int64) {
	e := (*envelope)(unsafe.Pointer(unsafe.SliceData(buffer)))
	return buffer[unsafe.Sizeof(*e):], e.stamp.arrived(int(e.written))
}
