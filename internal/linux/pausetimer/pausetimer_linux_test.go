package pausetimer

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"
)

func TestSeesTheProcessBeingStopped(t *testing.T) {
	stop := Start(nil)
	time.Sleep(200 * time.Millisecond)
	began := time.Now()
	script := fmt.Sprintf("kill -STOP %d; sleep 0.5; kill -CONT %[1]d", os.Getpid())
	if err := exec.Command("sh", "-c", script).Run(); err != nil {
		t.Fatal(err)
	}
	ended, pauses := time.Now(), stop().Pauses
	if !slices.ContainsFunc(pauses, func(p Pause) bool {
		return p.End.Sub(p.Start) > 250*time.Millisecond && p.End.After(began) && p.Start.Before(ended)
	}) {
		t.Errorf("stopped from %v to %v, and saw %v", began, ended, pauses)
	}
}

func TestPausesThatSeveralTimersSawCountOnce(t *testing.T) {
	span := func(from, to int64) Pause { return Pause{time.Unix(from, 0), time.Unix(to, 0)} }
	got := join([]Pause{span(7, 8), span(1, 5), span(2, 3), span(4, 6)})
	if want := []Pause{span(1, 6), span(7, 8)}; !slices.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}

func TestSpeedLeavesOutLapsThatWereInterrupted(t *testing.T) {
	var timed laps
	for _, took := range []int64{90_000, 4000, 6000, 50_000, 5000} {
		timed.add(took)
	}
	if speed := speedOf([]laps{timed, {}}); math.Abs(speed-200_000) > 1 {
		t.Errorf("%v laps a second", speed)
	}
}
