// Package poll carries the socket I/O of one thread, over io_uring or epoll.
// The Go runtime's poller cannot serve: its timers fire a millisecond late, and
// it makes a system call for every read and write.
package poll

import (
	"syscall"
	"time"
)

// Poller moves bytes for sockets that the caller names by small integers. It
// belongs to the thread that made it, and allocates nothing once it is warm.
type Poller interface {
	// Add takes over a non-blocking socket on which connect has been called.
	// A Connected event follows, then, if that had no error, Data events and
	// at most one Closed. On a socket of datagrams, each Data event is one of them.
	Add(id, fd int, options Options)
	// Send writes all of data, which must stay unchanged until the Sent event.
	// A socket has one Send at a time. Datagrams are given one after another, each
	// behind its length in two big-endian bytes.
	Send(id int, data []byte)
	// Remove closes a socket. It has no more events, and its id is free.
	Remove(id int)
	// Poll starts what was asked for and gathers events, without blocking.
	Poll() error
	// Next returns the next gathered event, whose Data lasts until the next call.
	Next() (Event, bool)
	// Sleep blocks until there may be events, or for the given time, which must be
	// short. It does not tell the Go scheduler, whose monitor would otherwise wake
	// thousands of times a second to take the processor back.
	Sleep(time.Duration) error
	// Close releases the poller, whose sockets must have been removed.
	Close()
}

// Options say how a socket is read.
type Options struct {
	Datagrams bool
	Stamped   bool // Data events have Arrived, at the price of slower reads
}

// Kind is what happened to a socket.
type Kind uint8

// The kinds of event.
const (
	Connected Kind = iota
	Data
	Sent
	Closed
)

// Event is news of one socket. A Closed event with no Err is the end of its input.
type Event struct {
	ID   int
	Kind Kind
	Err  syscall.Errno
	Data []byte
	// Arrived is when the kernel received the end of Data, in Unix nanoseconds, or 0 if it did not say.
	Arrived int64
}
