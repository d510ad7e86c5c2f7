package pausetimer

import (
	"bytes"
	"strconv"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/headroom/headroom/internal/linux/cpuset"
)

// thread is a thread of the process that a timer has to itself.
type thread struct {
	leave     func()
	schedstat int // a descriptor, or -1 if the kernel has none
	result    int // of the last lap, which keeps its work from being optimized away
	ticks     int
	laps      laps

	// These are of the latest tick: the clock and the text of schedstat, before it and after.
	asked  unix.Timespec
	clocks [2]unix.Timespec
	texts  [2][64]byte
	sizes  [2]int
}

// takeThread pins the caller to a CPU, if it is allowed there.
func takeThread(cpus []int) *thread {
	t := &thread{leave: cpuset.Visit(cpus...), asked: unix.NsecToTimespec(tick.Nanoseconds())}
	t.schedstat, _ = unix.Open("/proc/thread-self/schedstat", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	return t
}

func (t *thread) release() {
	_ = unix.Close(t.schedstat)
	t.leave()
}

// awaitPause returns the next tick that ends late, without its wait for a CPU, or the last one.
func (t *thread) awaitPause(stopped *uint32) Pause {
	t.tickUntilLate(stopped)
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
	began := time.Now().Add(time.Duration(t.clocks[0].Nano() - now.Nano()))
	slept := time.Duration(t.clocks[1].Nano()-t.clocks[0].Nano()) - (t.waited(1) - t.waited(0))
	return Pause{began.Add(tick), began.Add(slept)}
}

// The runtime keeps these two open to other packages (go.dev/issue/67401).
//
//go:linkname entersyscall runtime.entersyscall
func entersyscall()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()

// tickUntilLate is one long system call to Go's scheduler, which would otherwise preempt the
// thread 50 times a second and wake others on the server's CPU to do so. It may therefore call
// nothing that grows the stack. A signal only makes a tick shorter.
//
//go:nosplit
//go:norace
//go:nocheckptr
func (t *thread) tickUntilLate(stopped *uint32) {
	entersyscall()
	for over := false; !over; {
		if t.ticks%lapEvery == 0 {
			t.readClock(0)
			t.result = lap()
			t.laps.add(t.readClock(1))
		}
		t.ticks++
		t.readSchedstat(0)
		t.readClock(0)
		_, _, _ = syscall.RawSyscall6(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&t.asked)), 0, 0, 0, 0, 0)
		over = t.readClock(1) >= int64(tick+Shortest) || *stopped != 0
	}
	t.readSchedstat(1)
	exitsyscall()
}

// readClock takes one of the readings, and returns the nanoseconds from the first to the second.
//
//go:nosplit
//go:norace
//go:nocheckptr
func (t *thread) readClock(i int) int64 {
	_, _, _ = syscall.RawSyscall6(unix.SYS_CLOCK_GETTIME, unix.CLOCK_MONOTONIC, uintptr(unsafe.Pointer(&t.clocks[i&1])), 0, 0, 0, 0)
	return (t.clocks[1].Sec-t.clocks[0].Sec)*1e9 + t.clocks[1].Nsec - t.clocks[0].Nsec
}

//go:nosplit
//go:norace
//go:nocheckptr
func (t *thread) readSchedstat(i int) {
	size, _, _ := syscall.RawSyscall6(unix.SYS_PREAD64, uintptr(t.schedstat), uintptr(unsafe.Pointer(&t.texts[i&1])),
		uintptr(len(t.texts[0])), 0, 0, 0)
	t.sizes[i&1] = max(int(size), 0)
}

// waited returns how long the thread had been ready to run without running, at one of the readings.
func (t *thread) waited(i int) time.Duration {
	_, rest, _ := bytes.Cut(t.texts[i][:t.sizes[i]], []byte(" "))
	field, _, _ := bytes.Cut(rest, []byte(" "))
	waited, _ := strconv.ParseInt(string(field), 10, 64)
	return time.Duration(waited)
}
