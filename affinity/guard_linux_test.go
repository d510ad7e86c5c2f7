package affinity

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

func guardOf(root string) []string { return []string{os.Args[0], "guard", root} }

func (b *rig) try(revertAfter time.Duration) *Result {
	b.t.Helper()
	return b.must(b.host.Apply(b.t.Context(), b.plan(Options{}), ApplyOptions{RevertAfter: revertAfter, Guard: guardOf(b.Root)}))
}

// awaitGuard waits until the latest guard has ended.
func (b *rig) awaitGuard() {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		if stat, err := os.ReadFile("/proc/" + b.Read("run/guard.pid") + "/stat"); err != nil || strings.Contains(string(stat), ") Z ") {
			return
		} else if time.Now().After(deadline) {
			b.t.Fatal("the guard is still running")
		}
	}
}

func TestUnconfirmedChangeRevertsToTheApplyBeforeIt(t *testing.T) {
	b := newRig(t)
	b.apply(Options{Policy: Single})
	single := b.State()
	if result := b.try(100 * time.Millisecond); result.RevertAt == nil || result.Count(StatusApplied) == 0 {
		t.Errorf("got %+v", result)
	}
	b.awaitGuard()
	b.Expect(single)
	if _, err := b.host.Confirm(t.Context()); err == nil {
		t.Error("a reverted change was confirmed")
	}
	b.expectRestores()
}

func TestConfirmedChangeStays(t *testing.T) {
	b := newRig(t)
	b.try(time.Hour)
	spread := b.State()
	if _, err := b.host.Apply(t.Context(), b.plan(Options{Policy: Single}), ApplyOptions{}); err == nil || !strings.Contains(err.Error(), "awaits confirmation") {
		t.Errorf("an apply on top of an unconfirmed one: %v", err)
	}
	b.must(b.host.Confirm(t.Context()))
	b.awaitGuard()
	b.Expect(spread)
	b.expectRestores()
}

func TestGuardRevertsWhenToldToEnd(t *testing.T) {
	b := newRig(t)
	b.try(time.Hour)
	pid, err := strconv.Atoi(b.Read("run/guard.pid"))
	if err != nil {
		t.Fatal(err)
	}
	if err := syscall.Kill(pid, syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	b.awaitGuard()
	b.Expect(b.start)
}

func TestTetheredChangeEndsWithItsProcess(t *testing.T) {
	b := newRig(t)
	if output, err := exec.Command(os.Args[0], "tether", b.Root).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	b.awaitGuard()
	b.Expect(b.start)
}

func TestNoGuardNoChange(t *testing.T) {
	b := newRig(t)
	result, err := b.host.Apply(t.Context(), b.plan(Options{}), ApplyOptions{RevertAfter: time.Hour, Guard: []string{"true"}})
	if err == nil || result.Journal != "" {
		t.Errorf("got %+v, %v", result, err)
	}
	b.Expect(b.start)
}
