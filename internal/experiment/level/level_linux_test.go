package level

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/testbed/testenv"
)

// TestMain lets the test binary play the keeper and a server.
func TestMain(m *testing.M) {
	switch {
	case len(os.Args) == 2 && os.Args[1] == "keep":
		_ = Keep(context.Background(), os.Stdin, os.Stdout)
	case len(os.Args) == 3 && os.Args[1] == "listen":
		if listener, err := net.Listen("tcp", os.Args[2]); err == nil {
			time.Sleep(time.Minute)
			_ = listener.Close()
		}
	default:
		os.Exit(m.Run())
	}
}

func hold(t *testing.T, s Setting) (func() error, error) {
	t.Helper()
	return Hold(t.Context(), exec.Command(os.Args[0], "keep"), s)
}

func serverSetting(t *testing.T) Setting {
	t.Helper()
	return Setting{M: 7, Network: "tcp", Address: testenv.FreeAddress(t), Wait: 30 * time.Second}
}

func TestExecStartsAwaitsAndStopsAServer(t *testing.T) {
	s, record := serverSetting(t), filepath.Join(t.TempDir(), "m")
	s.Exec = fmt.Sprintf("echo {m} >%s; sleep 0.2; %s listen %s; true", record, os.Args[0], s.Address)
	release, err := hold(t, s)
	if err != nil {
		t.Fatal(err)
	}
	if m, _ := os.ReadFile(record); string(m) != "7\n" || !s.listens() {
		t.Errorf("level %q, listening %v", m, s.listens())
	}
	var input *headroom.InputError
	if _, err := hold(t, s); !errors.As(err, &input) || !strings.Contains(input.Cause, "already listens") {
		t.Errorf("a second server on the port: %v", err)
	}
	if err := release(); err != nil || s.listens() {
		t.Errorf("after release: %v, listening %v", err, s.listens())
	}
}

func TestFailedCommandsAreExplained(t *testing.T) {
	for _, c := range []struct{ exec, setup, want string }{
		{exec: "echo no such file >&2; exit 3", want: "exit status 3 before it listened"},
		{exec: "true", want: "stays in the foreground"},
		{setup: "echo level {m} refused; false", want: "\nlevel 7 refused"},
	} {
		s := serverSetting(t)
		s.Exec, s.Setup = c.exec, c.setup
		if _, err := hold(t, s); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
	s := serverSetting(t)
	s.Exec, s.Wait = "sleep 60", 100*time.Millisecond
	if _, err := hold(t, s); err == nil || !strings.Contains(err.Error(), "did not listen") {
		t.Errorf("a server that never listens: %v", err)
	}
}

func TestCoresComeBackAlsoToChildrenBornMeanwhile(t *testing.T) {
	all, _ := cpuset.Allowed(os.Getpid())
	if len(all) < 2 {
		testenv.Lacks(t, "two CPUs")
	}
	server := exec.Command("sh", "-c", "read line; sleep 60 & echo $!; read line; kill $!")
	stdin, _ := server.StdinPipe()
	stdout, _ := server.StdoutPipe()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = stdin.Close(), server.Wait() }()
	release, err := hold(t, Setting{M: 1, PIDs: []int{server.Process.Pid}, CPUs: all})
	if err != nil {
		t.Fatal(err)
	}
	var child int
	fmt.Fprintln(stdin)
	if _, err := fmt.Fscan(bufio.NewReader(stdout), &child); err != nil {
		t.Fatal(err)
	}
	expect := func(want []int) {
		t.Helper()
		for _, pid := range []int{server.Process.Pid, child} {
			if got, _ := cpuset.Allowed(pid); !slices.Equal(got, want) {
				t.Errorf("process %d may use %v, want %v", pid, got, want)
			}
		}
	}
	expect(all[:1])
	if err := release(); err != nil {
		t.Fatal(err)
	}
	expect(all)
}

func TestCoresComeBackToAChildWhoseParentHasEnded(t *testing.T) {
	all, _ := cpuset.Allowed(os.Getpid())
	if len(all) < 2 {
		testenv.Lacks(t, "two CPUs")
	}
	parent := exec.Command("sh", "-c", "sleep 600 >/dev/null & echo $!; read line")
	stdin, _ := parent.StdinPipe()
	stdout, _ := parent.StdoutPipe()
	var child int
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	if _, err := fmt.Fscan(bufio.NewReader(stdout), &child); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = syscall.Kill(child, syscall.SIGKILL) }()
	release, err := hold(t, Setting{M: 1, PIDs: []int{parent.Process.Pid}, CPUs: all})
	_, _ = stdin.Close(), parent.Wait()
	if err != nil {
		t.Fatal(err)
	}
	err = release()
	if got, _ := cpuset.Allowed(child); err != nil || !slices.Equal(got, all) {
		t.Errorf("it may use %v, want %v; %v", got, all, err)
	}
}

func TestAUDPPortListensOnlyWhileItIsOpen(t *testing.T) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := Setting{Network: "udp", Address: socket.LocalAddr().String()}
	open := s.listens()
	if err := socket.Close(); err != nil || !open || s.listens() {
		t.Errorf("open: %v, closed: %v, %v", open, s.listens(), err)
	}
}
