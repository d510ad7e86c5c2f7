package poll

import (
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestBothWaysToSleepEndAtTheLimitOrAtACompletion(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var r ring
	if err := r.open(); err != nil {
		t.Skip("needs io_uring:", err)
	}
	defer r.close()
	for _, r.noIOWait = range []bool{r.noIOWait, false} {
		// The kernel's timer fires by itself, as a goroutine might not beside a raw system call.
		timer, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
		if err == nil {
			err = r.push(submission{opcode: opPollAdd, fd: int32(timer), opFlags: unix.POLLIN, tag: 7})
		}
		if err == nil {
			err = r.sleep(time.Millisecond)
		}
		if _, completed := r.pop(); err != nil || completed {
			t.Fatal(completed, err)
		}
		_ = unix.TimerfdSettime(timer, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(2e7)}, nil)
		start := time.Now()
		done, completed := r.pop()
		for ; !completed && time.Since(start) < time.Minute; done, completed = r.pop() { // a signal ends a sleep early
			_ = r.sleep(time.Minute)
		}
		if done.tag != 7 || time.Since(start) >= time.Minute {
			t.Errorf("noIOWait %v: %+v after %v", r.noIOWait, done, time.Since(start))
		}
		_ = unix.Close(timer)
	}
}
