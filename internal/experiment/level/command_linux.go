package level

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/headroom/headroom"
)

const (
	pollEvery = 20 * time.Millisecond
	stopGrace = 10 * time.Second
	// outputTail is how much of a failed command's output is shown.
	outputTail = 2000
)

// job is a user's shell command, in a process group of its own.
type job struct {
	text   string
	shell  *exec.Cmd
	output *os.File
	ended  chan struct{}
	err    error // set before ended closes
}

func startJob(text string) (*job, error) {
	// A file, unlike a pipe, stays writable for a daemon that outlives the keeper.
	output, err := os.CreateTemp("", "headroom-level-")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(output.Name())
	j := &job{text: text, shell: exec.Command("/bin/sh", "-c", text), output: output, ended: make(chan struct{})}
	j.shell.Stdout, j.shell.Stderr = output, output
	j.shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := j.shell.Start(); err != nil {
		_ = output.Close()
		return nil, fmt.Errorf("run %q: %w", text, err)
	}
	go func() {
		j.err = j.shell.Wait()
		close(j.ended)
	}()
	return j, nil
}

func (j *job) hasEnded() bool {
	select {
	case <-j.ended:
		return true
	default:
		return false
	}
}

// failure describes what went wrong, with the end of the command's output.
func (j *job) failure(what string) error {
	size, _ := j.output.Seek(0, io.SeekEnd)
	tail, _ := io.ReadAll(io.NewSectionReader(j.output, max(0, size-outputTail), outputTail))
	return errors.New(strings.TrimSpace(fmt.Sprintf("%q %s\n%s", j.text, what, tail)))
}

// stop ends the whole process group, by force if it must.
func (j *job) stop() {
	group := -j.shell.Process.Pid
	_ = syscall.Kill(group, syscall.SIGTERM)
	for deadline := time.Now().Add(stopGrace); time.Now().Before(deadline); time.Sleep(pollEvery) {
		if !j.hasEnded() {
			continue
		}
		// Orphans fall to the keeper, and count as members until it reaps them.
		for pid := 1; pid > 0; {
			pid, _ = syscall.Wait4(group, nil, syscall.WNOHANG, nil)
		}
		if syscall.Kill(group, 0) != nil {
			return
		}
	}
	_ = syscall.Kill(group, syscall.SIGKILL)
}

func (s Setting) listens() bool {
	conn, err := net.DialTimeout(s.Network, s.Address, time.Second)
	if err != nil {
		return false
	}
	defer conn.Close()
	if s.Network != "udp" {
		return true
	}
	// Dialling sends nothing over UDP. A closed port refuses a datagram, and a server ignores one this short.
	_ = conn.SetDeadline(time.Now().Add(100 * time.Millisecond))
	if _, err = conn.Write([]byte{0}); err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	return !errors.Is(err, syscall.ECONNREFUSED)
}

// startServer runs s.Exec and waits until it accepts connections.
func startServer(ctx context.Context, s Setting) (stop func() error, err error) {
	if s.listens() {
		return nil, headroom.Invalid("something already listens on %s, "+
			"and would be measured instead of the server that --exec starts", s.Address).
			Try("stop it, or reconfigure it with --setup")
	}
	_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
	server, err := startJob(s.expand(s.Exec))
	if err != nil {
		return nil, err
	}
	ready := s.await(ctx, func() bool { return server.hasEnded() || s.listens() })
	switch {
	case server.hasEnded() && server.err == nil:
		err = server.failure("ended at once; --exec needs a server that stays in the foreground")
	case server.hasEnded():
		err = server.failure(fmt.Sprintf("ended with %v before it listened on %s", server.err, s.Address))
	case !ready:
		err = server.failure(fmt.Sprintf("did not listen on %s within %s", s.Address, s.Wait))
	}
	if err != nil {
		server.stop()
		return nil, err
	}
	return func() error {
		var err error
		if server.hasEnded() {
			err = server.failure("ended during the measurement; --exec needs a server that stays in the foreground")
		}
		server.stop()
		return err
	}, nil
}

// setUpServer runs s.Setup to its end and waits until the server accepts connections.
func setUpServer(ctx context.Context, s Setting) error {
	setup, err := startJob(s.expand(s.Setup))
	if err != nil {
		return err
	}
	switch {
	case !s.await(ctx, setup.hasEnded):
		setup.stop()
		return setup.failure(fmt.Sprintf("did not end within %s; use --exec for a server that stays in the foreground",
			s.Wait))
	case setup.err != nil:
		return setup.failure(fmt.Sprintf("ended with %v", setup.err))
	case !s.await(ctx, s.listens):
		return setup.failure(fmt.Sprintf("left nothing listening on %s within %s", s.Address, s.Wait))
	}
	return nil
}

func (s Setting) await(ctx context.Context, done func() bool) bool {
	for deadline := time.Now().Add(s.Wait); ctx.Err() == nil && time.Now().Before(deadline); time.Sleep(pollEvery) {
		if done() {
			return true
		}
	}
	return false
}
