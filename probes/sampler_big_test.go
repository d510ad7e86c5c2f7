package probes

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroom/headroom/internal/linux/procfile"
	"github.com/headroom/headroom/internal/testbed/fakehost"
	"github.com/headroom/headroom/probes/internal/cgroup"
)

func BenchmarkSampleOfABigHost(b *testing.B) {
	var last Delta
	root := fakehost.Big(b).Root
	sampler, err := Start(b.Context(), Options{Root: root}, 0, func(d Delta) { last = d })
	if err != nil {
		b.Fatal(err)
	}
	// It is read as a running host is, with the slow sources each time.
	r := sampler.reader
	r.live, r.receive, r.cgroups = true, openReceiveReader(root), cgroup.Open(root)
	for b.Loop() {
		sampler.Mark()
	}
	if err := sampler.Stop(); err != nil || len(last.CPUs) != 256 || !last.Has(SourceNICs) || !last.Has(SourceInterrupts) {
		b.Fatal(err, len(last.CPUs), last.Missing, last.Warnings)
	}
}

func TestOnlyTheBusiestDriversAreAsked(t *testing.T) {
	devices := make([]procfile.Device, 2000)
	for i := range devices {
		devices[i] = procfile.Device{Name: string(rune('0' + i)), RxPackets: uint64(i)}
	}
	r := receiveReader{before: map[string]uint64{}}
	r.busiest(devices)
	devices[3].RxPackets++
	if asked := r.busiest(devices); len(asked) != mostAsked || !slices.Equal(asked[:2], []procfile.Device{devices[3], devices[1999]}) {
		t.Errorf("asked %v", asked)
	}
}

func TestASampleDoesNotWaitForSlowFrequencies(t *testing.T) {
	ready := make(chan struct{})
	f := &frequencyReader{text: func(int) string {
		<-ready
		return "2000000"
	}}
	if first, second := f.read([]int{0}), f.read([]int{0}); first != nil || second != nil {
		t.Errorf("read %v and %v of a file that has not answered", first, second)
	}
	close(ready)
	for f.read([]int{0})[0] != 2e9 {
		time.Sleep(time.Millisecond)
	}
}

func TestAHostOfContainersIsDescribedByItsBusiestInterfaces(t *testing.T) {
	tree, counters := fakehost.New(t), "eth0: 0 0"+strings.Repeat(" 0", 14)
	tree.NIC("eth0", "pci0000:00/0000:00:03.0", 1)
	for i := range 100 {
		tree.NIC(fmt.Sprint("veth", i), "", 1)
		counters += fmt.Sprintf("\nveth%d: 0 %d%s", i, 1+i, strings.Repeat(" 0", 14))
	}
	tree.Write("proc/net/dev", counters)
	host, err := ReadHost(tree.Root)
	has := func(name string) bool {
		return slices.ContainsFunc(host.NICs, func(nic NIC) bool { return nic.Name == name })
	}
	if err != nil || len(host.NICs) != 65 || !has("eth0") || !has("veth99") || has("veth0") {
		t.Errorf("%d NICs, %v", len(host.NICs), err)
	}
}

func TestSampledSoftirqTimeHasAnInterval(t *testing.T) {
	for _, sampled := range []bool{false, true} {
		part := func(sampled bool) Delta {
			exact := &ExactSoftirq{Seconds: map[string]float64{"NET_RX": 0.3}, Sampled: sampled}
			return Delta{Seconds: 1, Timing: TimingEBPF, CPUs: []CPU{{Seconds: 1, Softirq: 0.5, Idle: 0.5, Exact: exact}}}
		}
		share := Sum(part(sampled), part(false)).CPUs[0].SoftirqShare()
		if !share.Covers(0.3) || share.Covers(0.5) != sampled {
			t.Errorf("sampled %v: %+v", sampled, share)
		}
	}
}
