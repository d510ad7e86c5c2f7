package poll

import (
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file is the kernel's side of io_uring, as in <linux/io_uring.h>.
// golang.org/x/sys has the system call numbers and nothing more.
const (
	setupCQSize       = 1 << 3
	setupSubmitAll    = 1 << 7
	setupCoopTaskrun  = 1 << 8
	setupTaskrunFlag  = 1 << 9
	setupSingleIssuer = 1 << 12
	setupDeferTaskrun = 1 << 13

	enterGetEvents = 1 << 0
	enterExtArg    = 1 << 3
	enterNoIOWait  = 1 << 7

	featureNoIOWait = 1 << 17

	sqOverflow = 1 << 1
	sqTaskrun  = 1 << 2

	offsetSQEs         = 0x10000000
	registerBufferRing = 22

	opPollAdd = 6
	opRecvmsg = 10
	opCancel  = 14
	opClose   = 19
	opSend    = 26
	opRecv    = 27

	sqeBufferSelect = 1 << 5
	sqeSkipSuccess  = 1 << 6
	recvMultishot   = 1 << 1
	cancelAll       = 1 << 0

	cqeBuffer      = 1 << 0
	cqeMore        = 1 << 1
	cqeBufferShift = 16
)

const (
	submissions = 512
	completions = 4096
	bufferCount = 512

	// Short replies touch only the start of each buffer. A size that is not a power
	// of two keeps those starts from competing for the same few sets of the CPU's
	// caches.
	bufferSize = 16<<10 - 64
)

type ringParams struct {
	sqEntries, cqEntries, flags uint32
	_                           [2]uint32
	features                    uint32
	_                           [4]uint32
	sq                          struct {
		head, tail, _, _, flags, _, array, _ uint32
		_                                    uint64
	}
	cq struct {
		head, tail, _, _, _, cqes, _, _ uint32
		_                               uint64
	}
}

type submission struct {
	opcode, flags uint8
	priority      uint16
	fd            int32
	_             uint64
	address       uint64
	length        uint32
	opFlags       uint32
	tag           uint64
	_             [3]uint64 // starts with the buffer group, which is always 0
}

type completion struct {
	tag    uint64
	result int32
	flags  uint32
}

// offer lends the kernel a buffer. The last field of the first offer is the tail of their ring.
type offer struct {
	address   uint64
	length    uint32
	idAndTail atomic.Uint32
}

// ring is an io_uring with a ring of receive buffers.
type ring struct {
	fd       int
	mappings [][]byte

	sqHead, sqTail, sqFlags *atomic.Uint32
	cqHead, cqTail          *atomic.Uint32
	sqes                    *[submissions]submission
	cqes                    *[completions]completion
	queued                  uint32 // the tail, with what has not been submitted yet

	offers  *[bufferCount]offer
	offered uint16
	buffers []byte

	timeout  unix.Timespec
	wait     struct{ _, _, timeout uint64 }
	deferred bool // task work waits for enter, and the kernel knows enterNoIOWait
}

// open needs Linux 6.1, for deferred task work: completions are then processed
// in batches when asked for, and never interrupt the thread.
//
// Deferred work wakes only a thread that waits in io_uring_enter: see
// io_req_local_work_add in io_uring/io_uring.c. Before Linux 6.15 that wait is
// always booked as iowait and I/O pressure, which would make the host look short
// of storage. There the ring is opened again without deferral, as it is if old is set.
func (r *ring) open(old bool) error {
	params, err := r.setUp(setupDeferTaskrun)
	r.deferred = params.features&featureNoIOWait != 0 && !old
	if err == nil && !r.deferred {
		r.close()
		params, err = r.setUp(setupCoopTaskrun)
	}
	if err != nil {
		return err
	}
	err = r.mapQueues(&params)
	if err == nil {
		err = r.registerBuffers()
	}
	if err != nil {
		r.close()
	}
	return err
}

func (r *ring) setUp(taskWork uint32) (ringParams, error) {
	params := ringParams{cqEntries: completions,
		flags: setupCQSize | setupSubmitAll | setupTaskrunFlag | setupSingleIssuer | taskWork}
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, submissions, uintptr(unsafe.Pointer(&params)), 0)
	if errno != 0 {
		return params, fmt.Errorf("io_uring_setup: %w", errno)
	}
	r.fd = int(fd)
	return params, nil
}

func (r *ring) mmap(fd int, offset int64, size, flags int) ([]byte, error) {
	memory, err := unix.Mmap(fd, offset, size, unix.PROT_READ|unix.PROT_WRITE, flags)
	if err != nil {
		return nil, fmt.Errorf("map io_uring memory: %w", err)
	}
	r.mappings = append(r.mappings, memory)
	return memory, nil
}

func (r *ring) mapQueues(params *ringParams) error {
	size := max(params.sq.array+4*submissions, params.cq.cqes+uint32(unsafe.Sizeof(*r.cqes)))
	queues, err := r.mmap(r.fd, 0, int(size), unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return err
	}
	entries, err := r.mmap(r.fd, offsetSQEs, int(unsafe.Sizeof(*r.sqes)), unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return err
	}
	word := func(offset uint32) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&queues[offset])) }
	r.sqHead, r.sqTail, r.sqFlags = word(params.sq.head), word(params.sq.tail), word(params.sq.flags)
	r.cqHead, r.cqTail = word(params.cq.head), word(params.cq.tail)
	r.sqes = (*[submissions]submission)(unsafe.Pointer(&entries[0]))
	r.cqes = (*[completions]completion)(unsafe.Pointer(&queues[params.cq.cqes]))
	for i := range uint32(submissions) {
		word(params.sq.array + 4*i).Store(i)
	}
	return nil
}

func (r *ring) registerBuffers() error {
	offers, err := r.mmap(-1, 0, int(unsafe.Sizeof(*r.offers)), unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return err
	}
	if r.buffers, err = r.mmap(-1, 0, bufferCount*bufferSize, unix.MAP_PRIVATE|unix.MAP_ANON); err != nil {
		return err
	}
	r.offers = (*[bufferCount]offer)(unsafe.Pointer(&offers[0]))
	registration := struct {
		address uint64
		entries uint32
		_       [7]uint32
	}{address: addressOf(offers), entries: bufferCount}
	if _, _, errno := unix.Syscall6(unix.SYS_IO_URING_REGISTER, uintptr(r.fd), registerBufferRing,
		uintptr(unsafe.Pointer(&registration)), 1, 0, 0); errno != 0 {
		return fmt.Errorf("register io_uring buffers: %w", errno)
	}
	for id := range uint16(bufferCount) {
		r.buffer(id)[0], r.buffer(id)[2<<10] = 0, 0 // takes the page faults now, and not under the first responses
		r.offer(id)
	}
	return nil
}

func addressOf(data []byte) uint64 { return uint64(uintptr(unsafe.Pointer(unsafe.SliceData(data)))) }

func (r *ring) buffer(id uint16) []byte { return r.buffers[int(id)*bufferSize:][:bufferSize] }

// offer hands a buffer to the kernel. The shifts assume a little-endian machine.
func (r *ring) offer(id uint16) {
	slot := &r.offers[r.offered%bufferCount]
	slot.address, slot.length = addressOf(r.buffer(id)), bufferSize
	slot.idAndTail.Store(uint32(id) | uint32(r.offered)<<16)
	r.offered++
	first := &r.offers[0].idAndTail
	first.Store(first.Load()&0xffff | uint32(r.offered)<<16)
}

func (r *ring) unsubmitted() uint32 { return r.queued - r.sqHead.Load() }

// push queues a submission, first submitting the others if there is no room.
func (r *ring) push(entry submission) error {
	for r.unsubmitted() == submissions {
		if err := r.enter(); err != nil {
			return err
		}
	}
	r.sqes[r.queued%submissions] = entry
	r.queued++
	return nil
}

// pending reports whether enter has anything to do. It makes no system call, so spinning is cheap.
func (r *ring) pending() bool {
	return r.unsubmitted() > 0 || r.sqFlags.Load()&(sqTaskrun|sqOverflow) != 0
}

// enter submits and runs deferred work, without blocking.
func (r *ring) enter() error {
	r.sqTail.Store(r.queued)
	_, _, errno := unix.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(r.unsubmitted()), 0, enterGetEvents,
		0, 0)
	return failure("io_uring_enter", errno)
}

// sleep is enter, and then waits for one completion or for the limit.
func (r *ring) sleep(limit time.Duration) error {
	r.timeout = unix.NsecToTimespec(int64(limit))
	if !r.deferred {
		return r.sleepInPoll()
	}
	r.sqTail.Store(r.queued)
	r.wait.timeout = uint64(uintptr(unsafe.Pointer(&r.timeout)))
	_, _, errno := unix.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(r.unsubmitted()), 1,
		enterGetEvents|enterExtArg|enterNoIOWait,
		uintptr(unsafe.Pointer(&r.wait)), unsafe.Sizeof(r.wait))
	return failure("io_uring_enter", errno)
}

// sleepInPoll is sleep for a ring whose task work is not deferred. Such work ends
// any interruptible sleep (io_req_normal_work_add, and __set_notify_signal in
// include/linux/sched/signal.h). It runs on the way out of the kernel, which then
// restarts ppoll, and that finds the completion.
func (r *ring) sleepInPoll() error {
	if r.pending() {
		if err := r.enter(); err != nil {
			return err
		}
	}
	ready := unix.PollFd{Fd: int32(r.fd), Events: unix.POLLIN}
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&ready)), 1,
		uintptr(unsafe.Pointer(&r.timeout)), 0, 0, 0)
	if errno != 0 || !r.pending() {
		return failure("ppoll", errno)
	}
	return r.enter()
}

func (r *ring) pop() (completion, bool) {
	head := r.cqHead.Load()
	if head == r.cqTail.Load() {
		return completion{}, false
	}
	entry := r.cqes[head%completions]
	r.cqHead.Store(head + 1)
	return entry, true
}

func (r *ring) close() {
	_ = unix.Close(r.fd)
	for _, memory := range r.mappings {
		_ = unix.Munmap(memory)
	}
}
