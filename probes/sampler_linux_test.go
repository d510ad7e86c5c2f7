package probes_test

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/headroom/headroom/internal/testbed/testenv"
	"github.com/headroom/headroom/probes"
)

func TestSamplesFollowOnFromEachOther(t *testing.T) {
	var deltas []probes.Delta
	ticked := make(chan struct{}, 1)
	ctx, cancel := context.WithCancel(t.Context())
	sampler := must(probes.Start(ctx, probes.Options{}, probes.MinPeriod, func(d probes.Delta) {
		deltas = append(deltas, d)
		select {
		case ticked <- struct{}{}:
		default:
		}
	}))
	<-ticked
	mark := sampler.Mark()
	cancel()
	must(0, sampler.Stop())
	count := len(deltas)
	if sampler.Mark(); sampler.Stop() != nil || len(deltas) != count || count < 3 {
		t.Fatalf("%d deltas, and %d after the stop", count, len(deltas))
	}
	for i := range deltas[1:] {
		if !deltas[i].End.Equal(deltas[i+1].Start) {
			t.Errorf("a gap after delta %d", i)
		}
	}
	if !slices.ContainsFunc(deltas[:count-1], func(d probes.Delta) bool { return d.End.Equal(mark) }) {
		t.Error("no delta ends at the mark")
	}
}

// during returns the host's delta over a piece of work.
func during(t *testing.T, options probes.Options, work func()) (window probes.Delta) {
	t.Helper()
	sampler := must(probes.Start(t.Context(), options, 0, func(d probes.Delta) { window = probes.Sum(window, d) }))
	work()
	must(0, sampler.Stop())
	return window
}

const exchanges = 2000

func exchangeOnLoopback() {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	client := must(net.Dial("tcp", listener.Addr().String()))
	defer client.Close()
	server := must(listener.Accept())
	defer server.Close()
	for range exchanges {
		must(client.Write([]byte{1}))
		must(server.Read([]byte{0}))
	}
}

func TestSeesRealTraffic(t *testing.T) {
	d := during(t, probes.Options{}, exchangeOnLoopback)
	var runs, packets uint64
	for _, cpu := range d.CPUs {
		runs, packets = runs+cpu.Softirqs["NET_RX"], packets+cpu.Softnet.Processed
	}
	loopback := slices.IndexFunc(d.Traffic, func(t probes.Traffic) bool { return t.Name == "lo" })
	if runs < exchanges/10 || packets < exchanges || d.TCP.Sent < exchanges || d.Traffic[loopback].RxPackets < exchanges || d.Timing != probes.TimingTicks {
		t.Errorf("got %+v", d)
	}
}

func TestEBPFClocksReceiving(t *testing.T) {
	testenv.NeedRoot(t)
	d := during(t, probes.Options{EBPF: true}, exchangeOnLoopback)
	if d.Timing != probes.TimingEBPF {
		testenv.Lacks(t, "eBPF")
	}
	var seconds float64
	for _, cpu := range d.CPUs {
		seconds += cpu.Exact.Seconds["NET_RX"]
	}
	// No packet is received in under 50 ns, nor in more time than there was.
	if seconds < exchanges*50e-9 || seconds > float64(d.Seconds)*float64(len(d.CPUs))+0.1 {
		t.Errorf("%g s of NET_RX in %g s", seconds, d.Seconds)
	}
}

func TestWatchesAProcess(t *testing.T) {
	var used float64
	sampler := must(probes.Start(t.Context(), probes.Options{PIDs: []int{os.Getpid()}}, 0, func(d probes.Delta) {
		for _, thread := range d.Threads {
			used += thread.Seconds
		}
	}))
	for deadline := time.Now().Add(time.Minute); used < 0.03 && time.Now().Before(deadline); {
		sampler.Mark()
	}
	if must(0, sampler.Stop()); used < 0.03 {
		t.Errorf("a busy process used %g s", used)
	}
	_, err := probes.Start(t.Context(), probes.Options{Processes: []string{"no-such-server"}}, 0, nil)
	wantInputError(t, err, "no process is named")
}

func TestCaptureReadsAsTheHostDid(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "capture")
	live, saved := must(probes.Save(dir, probes.Options{})).SinceBoot(), must(probes.Read(dir)).SinceBoot()
	if !reflect.DeepEqual(saved, live) {
		t.Errorf("saved %+v\nlive %+v", saved, live)
	}
	host, copied := must(probes.ReadHost("/")), must(probes.ReadHost(dir))
	if host.Kernel == "" || len(host.CPUs) != len(live.CPUs) || !reflect.DeepEqual(host, copied) {
		t.Errorf("saved %+v\nlive %+v", copied, host)
	}
}

func TestThreadsThatEndAreCounted(t *testing.T) {
	const threads, each = 20, 10 * time.Millisecond
	window := during(t, probes.Options{PIDs: []int{os.Getpid()}}, func() {
		for range threads {
			done := make(chan struct{})
			go func() {
				defer close(done)
				runtime.LockOSThread() // so that the thread ends with the goroutine
				spinFor(each)
			}()
			<-done
		}
	})
	used := window.ChildSeconds
	for _, thread := range window.Threads {
		used += thread.Seconds
	}
	if want := (threads * each).Seconds(); used < 0.6*want {
		t.Errorf("%g s were counted, of %g", used, want)
	}
}

// spinFor uses so much CPU time of the calling thread.
func spinFor(length time.Duration) {
	var began, now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &began)
	for now.Nano()-began.Nano() < length.Nanoseconds() {
		_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now)
	}
}
