package main

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
)

// outcome is what a run of the binary left.
type outcome struct {
	status         int
	stdout, stderr string
}

// runHeadroom runs the command line in a process of its own, in an empty directory.
func runHeadroom(t *testing.T, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(t.Context(), "headroom", args...)
	command.Dir, command.Stdout, command.Stderr = t.TempDir(), &stdout, &stderr
	status := exitStatus(command.Run())
	return outcome{status, stdout.String(), stderr.String()}
}

// runJSON runs a command that must succeed, with --json, and decodes its result.
func runJSON[T any](t *testing.T, args ...string) T {
	t.Helper()
	got := runHeadroom(t, append([]string{"--json"}, args...)...)
	var result T
	if err := json.Unmarshal([]byte(got.stdout), &result); err != nil || got.status != 0 {
		t.Fatalf("headroom %s: status %d, %v\n%s%s", strings.Join(args, " "), got.status, err, got.stdout, got.stderr)
	}
	return result
}
