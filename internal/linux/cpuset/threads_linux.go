package cpuset

import (
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// This file decides where the process's threads run during a load. There are three kinds:
//
//   - A thread that keeps time has a CPU of its own (Reserve, Visit).
//   - A chore, such as a sample, takes a CPU that neither the generator nor the server uses.
//     Where there is none it takes the server's, and gives way to it (StepAside), and recurs less often (Spacing).
//   - Go's other threads keep off the server's CPUs (KeepOff). They stay allowed on the
//     generator's, because Go's scheduler needs one of them whenever it preempts a locked thread.

// From Linux 6.12 a thread that wakes, and is due its share, takes the CPU from one with a longer
// time slice, also in another cgroup. Shares of the CPU stay the same, so nothing starves. SCHED_IDLE lacks both
// properties, and only root can leave it.
const (
	shortSlice = 100 * time.Microsecond // the least that the scheduler grants
	longSlice  = 4 * time.Millisecond   // just over the default; a thread may wait as long for its turn
)

// place is where a thread runs, and how it is scheduled.
type place struct {
	cpus  []int
	slice time.Duration // 0 is the default
}

var threads = struct {
	sync.Mutex
	home     []int        // the process's CPUs
	policy   uint32       // and its scheduling policy
	placed   map[int]bool // the threads that have a place of their own
	reserved []int        // a CPU once for each thread that has reserved it
	server   []int
	keepers  int   // the callers of KeepOff
	usual    place // of the other threads
	quick    bool  // the server answers within quickServer
	chores   Chores
}{placed: map[int]bool{}}

// Chores is the work that was done on the server's CPUs, for want of others.
type Chores struct{ Total, Longest time.Duration }

// TakeChores returns the CPU time of the chores since the last call.
func TakeChores() (chores Chores) {
	threads.Lock()
	defer threads.Unlock()
	chores, threads.chores = threads.chores, Chores{}
	return chores
}

// Reserve gives the calling goroutine a thread on a CPU, which it takes at once when it
// wakes, and keeps chores off that CPU.
func Reserve(cpu int) (release func(), err error) {
	leave, err := take(func() place {
		threads.reserved = append(threads.reserved, cpu)
		return place{[]int{cpu}, shortSlice}
	})
	release = func() {
		leave()
		threads.Lock()
		defer threads.Unlock()
		if at := slices.Index(threads.reserved, cpu); at >= 0 {
			threads.reserved = slices.Delete(threads.reserved, at, at+1)
		}
	}
	if err != nil {
		release()
		return nil, err
	}
	return release, nil
}

// Visit gives the calling goroutine a thread on some CPUs, or anywhere if it is not allowed there.
func Visit(cpus ...int) (leave func()) {
	leave, _ = take(func() place { return place{cpus: firstNonEmpty(cpus, threads.home)} })
	return leave
}

// StepAside moves the calling goroutine to where a chore disturbs least, until it calls back.
func StepAside() (back func()) {
	intrudes := false
	leave, _ := take(func() place {
		var cpus []int
		cpus, intrudes = choreCPUs()
		return place{cpus, longSlice}
	})
	began := ThreadTime()
	if intrudes {
		politeUntil.Store(new(time.Now().Add(politeFor)))
	}
	return func() {
		if spent := ThreadTime() - began; intrudes {
			threads.Lock()
			threads.chores = Chores{threads.chores.Total + spent, max(threads.chores.Longest, spent)}
			threads.Unlock()
		}
		leave()
	}
}

func choreCPUs() (cpus []int, intrudes bool) {
	others := Without(threads.home, Of(threads.reserved...))
	spare := Without(others, threads.server)
	return firstNonEmpty(spare, others, threads.home), len(spare) == 0 && len(others) > 0
}

// quickServer is the latency beside which a chore is not negligible.
const quickServer = 2 * time.Millisecond

// NoteLatency tells Spacing how long the load's requests have lately taken.
func NoteLatency(mean time.Duration) {
	threads.Lock()
	defer threads.Unlock()
	threads.quick = mean < quickServer
}

// Spacing returns how many of its periods a recurring chore should let pass. On a quick server's CPUs,
// chores four times a second would hold up about 1% of the requests, and so be the 99th percentile.
// A process that generates no load takes the server to be quick.
func Spacing() time.Duration {
	threads.Lock()
	defer threads.Unlock()
	if _, intrudes := choreCPUs(); intrudes && threads.quick {
		return 4
	}
	return 1
}

// politeFor bounds what giving way costs a chore on a full core, where each time may take a tick.
const politeFor = 5 * time.Millisecond

var politeUntil atomic.Pointer[time.Time]

// GiveWay lets a waiting server have the CPU. A chore calls it between short pieces of work: a
// server that has just had its share does not preempt, and would wait for the next tick.
func GiveWay() {
	if until := politeUntil.Load(); until != nil && time.Now().Before(*until) {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
	}
}

// KeepOff names the CPUs of a server that is being measured, if they are known. A process that
// generates load moves its threads off them, and any other has all its threads give way.
func KeepOff(server []int) (release func()) {
	threads.Lock()
	defer threads.Unlock()
	findHome()
	threads.keepers++
	threads.server, threads.quick = server, len(threads.reserved) == 0
	usual := place{threads.home, longSlice}
	if len(threads.reserved) > 0 {
		usual = place{cpus: firstNonEmpty(Without(threads.home, server), threads.home)}
	}
	moveAll(usual)
	return func() {
		threads.Lock()
		defer threads.Unlock()
		threads.keepers--
		if threads.keepers == 0 {
			threads.server = nil
			moveAll(place{cpus: threads.home})
		}
	}
}

// ThreadTime returns the CPU time of the calling thread.
func ThreadTime() time.Duration {
	var clock unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &clock)
	return time.Duration(clock.Nano())
}

// take locks the caller to its thread, and moves that to the place that choose returns under the
// lock. A thread that has a place already stays there.
func take(choose func() place) (leave func(), err error) {
	runtime.LockOSThread()
	id := unix.Gettid()
	threads.Lock()
	if threads.placed[id] {
		threads.Unlock()
		return runtime.UnlockOSThread, nil
	}
	findHome()
	threads.placed[id] = true
	chosen, policy := choose(), threads.policy
	threads.Unlock()
	return func() {
		threads.Lock()
		defer threads.Unlock()
		_ = threads.usual.apply(id, policy)
		delete(threads.placed, id)
		runtime.UnlockOSThread()
	}, chosen.apply(id, policy)
}

// findHome reads the process's settings, unless some of them are ours.
func findHome() {
	if len(threads.placed) > 0 || threads.keepers > 0 {
		return
	}
	threads.home, _ = Allowed(0)
	threads.usual = place{cpus: threads.home}
	if attr, err := unix.SchedGetAttr(0, 0); err == nil {
		threads.policy = attr.Policy
	}
}

// moveAll goes on until it finds no new thread, as one may be started by another that has yet to move.
func moveAll(to place) {
	threads.usual = to
	moved := map[int]bool{}
	for before := -1; before < len(moved); {
		before = len(moved)
		entries, _ := os.ReadDir("/proc/self/task")
		for _, entry := range entries {
			id, _ := strconv.Atoi(entry.Name())
			// The signal 0 fails for the ids in a /proc of another PID namespace.
			if !moved[id] && !threads.placed[id] && unix.Tgkill(os.Getpid(), id, 0) == nil {
				moved[id] = true
				_ = to.apply(id, threads.policy)
			}
		}
	}
}

// apply leaves any policy but the normal one as the user has set it.
func (p place) apply(thread int, policy uint32) error {
	if attr, err := unix.SchedGetAttr(thread, 0); err == nil && policy == unix.SCHED_NORMAL {
		attr.Policy, attr.Runtime = unix.SCHED_NORMAL, uint64(p.slice)
		if p.slice == longSlice {
			attr.Policy = unix.SCHED_BATCH // which on any kernel does not preempt when it wakes
		}
		_ = unix.SchedSetAttr(thread, attr, 0)
	}
	return Pin(thread, p.cpus)
}

func firstNonEmpty(sets ...[]int) []int {
	for _, cpus := range sets {
		if len(cpus) > 0 {
			return cpus
		}
	}
	return nil
}
