//go:build !linux

package pausetimer

import "time"

// thread stands for any of the process's threads.
type thread struct{ laps laps }

func takeThread([]int) thread { return thread{} }
func (thread) release()       {}

func (thread) awaitPause(*uint32) Pause {
	due := time.Now().Add(tick)
	time.Sleep(tick)
	return Pause{due, time.Now()}
}
