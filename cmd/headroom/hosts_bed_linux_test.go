package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/internal/testbed/testenv"
)

const (
	bedURL = "http://198.18.0.2/"
	// bedSilence is short, yet longer than a busy machine keeps a process waiting.
	bedSilence = "--ssh-timeout=4s"
	// bedLong is the length of a load that a test expects to be cut short.
	bedLong = 100 * time.Second
	// noAgent succeeds on a host on which no headroom runs.
	noAgent = `! grep -qsx headroom /proc/[0-9]*/comm`
	rpsMask = "/sys/class/net/eth0/queues/rx-0/rps_cpus"
)

// bed is nginx on the host "server", and generators gen1 and so on. Each has this
// build on root's PATH, where the other accounts cannot reach it.
type bed struct {
	*testenv.Network
	t          *testing.T
	server     *testenv.Node
	generators []*testenv.Node
	dir        string          // the commands' working directory
	prepare    func(*exec.Cmd) // changes each before it starts; may be nil
}

func newBed(t *testing.T, generators int) *bed {
	t.Helper()
	t.Parallel()
	b := &bed{Network: testenv.NewNetwork(t), t: t, dir: t.TempDir()}
	path := filepath.Dir(testenv.Program(t, "headroom")) + ":/usr/bin:/bin"
	b.server = b.Add("server", 2, path)
	for i := range generators {
		b.generators = append(b.generators, b.Add("gen"+strconv.Itoa(i+1), 11+i, path))
	}
	config := testenv.NginxConfig(`log_format times escape=none '$msec\t$remote_addr\t$request_uri\t$http_x_text';
		server { listen 80; access_log /run/access.log times; return 200 "ok"; }`)
	b.server.Run(`printf %s "$1" >/run/nginx.conf; setsid -f "$2" -p /run -c nginx.conf -e error.log >/dev/null 2>&1`, config, testenv.Program(t, "nginx"))
	b.server.Await("nginx to listen", "ss -Hltn sport = 80 | grep -q .")
	return b
}

// job is headroom running on the control host.
type job struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr strings.Builder
}

func (b *bed) start(args ...string) *job {
	b.t.Helper()
	j := &job{Cmd: b.Control.Command(slices.Concat([]string{"headroom"}, args, []string{"--ssh-config", b.SSHConfig})...), t: b.t}
	j.Dir, j.Stdout, j.Stderr = b.dir, &j.stdout, &j.stderr
	if b.prepare != nil {
		b.prepare(j.Cmd)
	}
	if err := j.Start(); err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(func() {
		if _ = j.Wait(); b.t.Failed() {
			b.t.Logf("headroom %q:\n%s", args, &j.stderr)
		}
	})
	return j
}

// expect waits for the job's status, and for a text in what it printed.
func (j *job) expect(status int, text string) (stdout string) {
	j.t.Helper()
	if got := exitStatus(j.Wait()); got != status || !strings.Contains(j.stdout.String()+j.stderr.String(), text) {
		j.t.Fatalf("status %d, want %d and %q:\n%.3000s", got, status, text, &j.stdout)
	}
	return j.stdout.String()
}

// open reads what a job with --out run has stored.
func (b *bed) open() *rundir.Run {
	b.t.Helper()
	run, err := rundir.Open(filepath.Join(b.dir, "run"))
	if err != nil || len(run.Steps) == 0 {
		b.t.Fatalf("the run has no steps: %v", err)
	}
	return run
}

// awaitIntervals waits until a run has stored a second's worth of its first step.
func (b *bed) awaitIntervals() {
	b.t.Helper()
	b.Control.Await("the load", `[ "$(wc -l <"$1")" -ge 4 ]`, filepath.Join(b.dir, "run/steps/0001/intervals.jsonl"))
}

// logged is a line of nginx's log.
type logged struct {
	at                float64
	client, uri, text string
}

func (b *bed) log() (lines []logged) {
	b.t.Helper()
	text, err := os.ReadFile(b.server.Path("/run/access.log"))
	for line := range strings.Lines(string(text)) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		at, errTime := strconv.ParseFloat(fields[0], 64)
		lines, err = append(lines, logged{at, fields[1], fields[2], fields[3]}), errors.Join(err, errTime)
	}
	if err != nil {
		b.t.Fatal(err)
	}
	return lines
}

// steered reports whether RPS is on at the server.
func (b *bed) steered() bool { return strings.Trim(b.server.Run("cat "+rpsMask), "0,") != "" }

func (b *bed) awaitUnsteered() {
	b.t.Helper()
	b.server.Await("RPS to be off again", "! grep -q '[1-9a-f]' "+rpsMask)
}
