//go:build !linux

package cpuset

import (
	"time"
)

// StepAside does nothing, since only Linux places threads.
func StepAside() (back func()) { return func() {} }

// KeepOff does nothing either.
func KeepOff([]int) (release func()) { return func() {} }

// ThreadTime is not known.
func ThreadTime() time.Duration { return 0 }

// NoteLatency is of no use there.
func NoteLatency(time.Duration) {}

// Spacing is 1, as no chore is known to disturb a server.
func Spacing() time.Duration { return 1 }

// GiveWay has no server to give way to.
func GiveWay() {}
