package main

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

// interfere starts a long load from two generators, does something once it runs, and
// checks that all of it ends long before its time and keeps what it had measured.
func interfere(b *bed, status int, message string, fault func(*job)) {
	b.t.Helper()
	load := b.start("load", bedURL, "--generators", "gen1,gen2", "--server", "server", "--rate", "100", "--arrival", "constant", "--duration", bedLong.String(), "--out", "run", bedSilence)
	b.awaitIntervals()
	began := time.Now()
	fault(load)
	load.expect(status, message)
	ended := time.Since(began)
	for _, host := range append(b.generators, b.server) {
		host.Await("its agent to stop by itself", noAgent)
	}
	b.t.Logf("the command ended after %v, and the last agent after %v", ended, time.Since(began))
	run := b.open()
	step := run.Steps[0]
	if time.Since(began) > bedLong/2 || run.Complete() || !step.Result.Incomplete {
		b.t.Errorf("it took %v; the end is %+v; incomplete: %v", time.Since(began), run.End, step.Result.Incomplete)
	}
	if r, logged := step.Result, int64(len(b.log())); r.OK == 0 || r.OK > logged || r.Planned < 90 || r.Planned != r.OK+r.Failed+r.Dropped || len(step.Samples) == 0 {
		b.t.Errorf("%d planned, %d ok, %d failed, %d logged, %d samples", r.Planned, r.OK, r.Failed, logged, len(step.Samples))
	}
}

func TestGeneratorDies(t *testing.T) {
	b := newBed(t, 2)
	interfere(b, exitFailed, "lost the link to gen2", func(*job) {
		b.generators[1].Run(`kill -9 $(grep -lsx headroom /proc/[0-9]*/comm | cut -d/ -f3)`) // the host's own processes are all that it sees
	})
	if warnings := b.open().Steps[0].Result.Warnings; !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, "gen2 was lost") }) {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestLinkToAGeneratorIsCut(t *testing.T) {
	b := newBed(t, 2)
	interfere(b, exitFailed, "lost the link to gen1: it was silent", func(*job) { b.Cut(b.generators[0]) })
}

func TestLinkToTheServerIsCut(t *testing.T) {
	b := newBed(t, 2)
	interfere(b, exitFailed, "lost the link to server", func(*job) { b.Cut(b.server) })
}

func TestRemoteLoadIsInterrupted(t *testing.T) {
	interfere(newBed(t, 2), exitInterrupted, "interrupted", func(j *job) { _ = j.Process.Signal(os.Interrupt) })
}

func TestRemoteLoadOutlivesNoKill(t *testing.T) {
	interfere(newBed(t, 2), -1, "", func(j *job) { _ = j.Process.Kill() })
}

func TestUnconfirmedRemoteChangeReverts(t *testing.T) {
	b := newBed(t, 0)
	b.start("affinity", "apply", "--server", "server", "--policy", "rps", "--cpus", "0", "--yes", "--revert-after", "3s").expect(0, "applied")
	b.Cut(b.server)
	b.awaitUnsteered()
	b.server.Await("the guard to end", noAgent)
}

func TestTuningCutOffUndoesItsCandidate(t *testing.T) {
	b := newBed(t, 1)
	// With this seed the candidate comes first.
	tune := b.start("tune", bedURL, "--server", "server", "--generators", "gen1", "--policy", "rps:0", "--rate", "50", "--duration", bedLong.String(), "--seed", "0", "--out", "run", bedSilence)
	if b.awaitIntervals(); !b.steered() {
		t.Fatal("the candidate is not in place")
	}
	b.Cut(b.server)
	b.awaitUnsteered()
	tune.expect(exitFailed, "lost the link to server")
}

func TestProfileCutOffStopsItsServer(t *testing.T) {
	b := newBed(t, 1)
	profile := b.start("profile", "http://198.18.0.2:8080/", "--server", "server", "--generators", "gen1", "--exec", "headroom serve --listen 198.18.0.2:8080 # {m}",
		"--levels", "1,2,4", "--rate", "50", "--duration", bedLong.String(), "--out", "run", bedSilence)
	b.awaitIntervals()
	b.Cut(b.server)
	b.server.Await("the level's server to stop", noAgent)
	profile.expect(exitFailed, "lost the link to server")
}
