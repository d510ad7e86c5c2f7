package poll

import (
	"encoding/binary"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	batchSize    = 16      // datagrams in one system call, under epoll
	datagramRoom = 4 << 10 // a longer one is cut
)

// cutDatagram takes the first datagram from the data of a Send.
func cutDatagram(data []byte) (datagram, rest []byte) {
	end := 2 + int(binary.BigEndian.Uint16(data))
	return data[2:end], data[end:]
}

// datagramError is 0 for a datagram that this host's own firewall dropped. It is
// lost like any other, and the socket is sound.
func datagramError(errno syscall.Errno) syscall.Errno {
	if errno == unix.EPERM {
		return 0
	}
	return errno
}

// batch is the arguments of sendmmsg and recvmmsg, which golang.org/x/sys lacks.
type batch struct {
	messages [batchSize]struct {
		header unix.Msghdr
		length uint32
	}
	vectors [batchSize]unix.Iovec
	stamps  [batchSize]stamp
}

func (b *batch) set(i int, data []byte) {
	b.vectors[i].Base = unsafe.SliceData(data)
	b.vectors[i].SetLen(len(data))
	b.messages[i].header.Iov = &b.vectors[i]
	b.messages[i].header.SetIovlen(1)
}

func (b *batch) setToRead(i int, room []byte) {
	b.set(i, room)
	b.stamps[i].expect(&b.messages[i].header)
}

func (b *batch) arrived(i int) int64 {
	return b.stamps[i].arrived(int(b.messages[i].header.Controllen))
}

func (b *batch) call(trap uintptr, fd, count int) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall6(trap, uintptr(fd), uintptr(unsafe.Pointer(&b.messages)), uintptr(count), 0, 0, 0)
	return int(n), errno
}

// send writes the datagrams that the socket will take, and reports whether the Send is over.
func (b *batch) send(s *socket) (errno syscall.Errno, over bool) {
	for len(s.unsent) > 0 && errno == 0 {
		count := 0
		for rest := s.unsent; len(rest) > 0 && count < batchSize; count++ {
			var datagram []byte
			datagram, rest = cutDatagram(rest)
			b.set(count, datagram)
		}
		switch count, errno = b.call(unix.SYS_SENDMMSG, s.fd, count); {
		case errno == unix.EAGAIN || errno == unix.EINTR:
			return 0, false
		case errno != 0:
			count, errno = 1, datagramError(errno)
		}
		for range count {
			_, s.unsent = cutDatagram(s.unsent)
		}
	}
	s.unsent = nil
	return errno, true
}

// inbox holds the datagrams of one socket's last read.
type inbox struct {
	batch
	id           int
	generation   uint32
	buffer       []byte
	count, taken int
}

func (b *inbox) receive(id int, s *socket, buffer []byte) syscall.Errno {
	for i := range batchSize {
		b.setToRead(i, buffer[i*datagramRoom:][:datagramRoom])
	}
	count, errno := b.call(unix.SYS_RECVMMSG, s.fd, batchSize)
	if errno == 0 {
		b.id, b.generation, b.buffer, b.count, b.taken = id, s.generation, buffer, count, 0
	} else if errno != unix.EAGAIN && errno != unix.EINTR {
		return errno
	}
	return 0
}

func (b *inbox) holdsAny() bool { return b.taken < b.count }

func (b *inbox) next(sockets sockets) (Event, bool) {
	if !b.holdsAny() || b.generation != sockets[b.id].generation {
		b.taken = b.count
		return Event{}, false
	}
	data := b.buffer[b.taken*datagramRoom:][:b.messages[b.taken].length]
	b.taken++
	return Event{ID: b.id, Kind: Data, Data: data, Arrived: b.arrived(b.taken - 1)}, true
}
