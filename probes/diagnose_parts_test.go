package probes_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/headroom/headroom/probes"
)

// spend books a share of CPU 0's ten seconds to a part, in one function.
func (s *scene) spend(part probes.Part, share float64, frames ...probes.Frame) {
	call := probes.CallStack{Process: "nginx", Part: part, Seconds: 10 * share}
	for i := range frames {
		call.Frames = append(call.Frames, i)
	}
	more := &probes.Stacks{
		Seconds: map[int]map[probes.Part]float64{0: {part: call.Seconds}},
		Calls:   []probes.CallStack{call}, Frames: frames,
	}
	s.Stacks = probes.Sum(probes.Delta{CPUs: s.CPUs, Stacks: s.Stacks}, probes.Delta{CPUs: s.CPUs, Stacks: more}).Stacks
}

func kernel(function string) probes.Frame { return probes.Frame{Function: function, Kernel: true} }

func findingText(f probes.Finding) string {
	return strings.Join(append([]string{f.Summary, f.Advice, f.Command}, f.Evidence...), "\n")
}

func TestFindingsNameTheLargestPart(t *testing.T) {
	receiving := func(s *scene) {
		s.rps(0)
		s.time(0, 0.15, 0.85)
		s.spend(probes.PartApplication, 0.15, probes.Frame{Function: "main", File: "nginx"})
	}
	for name, c := range map[string]struct {
		spoil func(*scene)
		first probes.Kind
		says  []string
	}{
		"rules": {func(s *scene) {
			receiving(s)
			s.spend(probes.PartPacketFilter, 0.7, kernel("nft_do_chain"))
			s.spend(probes.PartTransport, 0.15, kernel("tcp_ack"))
		}, probes.PacketFilter,
			[]string{"CPU 0 spends 70% of its time in the packet filter", "nft_do_chain", "nft list"}},
		"legacy rules": {func(s *scene) {
			receiving(s)
			s.spend(probes.PartPacketFilter, 0.85, kernel("tcp_mt"), kernel("ipt_do_table"))
		}, probes.PacketFilter, []string{"iptables-legacy-save"}},
		"a few rules": {func(s *scene) {
			receiving(s)
			s.spend(probes.PartPacketFilter, 0.05, kernel("nft_do_chain"))
			s.spend(probes.PartTransport, 0.8, kernel("tcp_ack"))
		}, probes.SoftirqBottleneck, []string{"largest part of that work is TCP and UDP"}},
		"rules under light load": {func(s *scene) {
			s.spend(probes.PartPacketFilter, 0.08, kernel("nft_do_chain"))
			s.spend(probes.PartIdle, 0.92)
		}, probes.PacketFilter, []string{"8% of its time"}},
		"locks": {func(s *scene) {
			receiving(s)
			s.spend(probes.PartLocks, 0.85, kernel("native_queued_spin_lock_slowpath"),
				kernel("_raw_spin_lock"), kernel("udp_queue_rcv"))
		}, probes.LockContention, []string{"taken by udp_queue_rcv (100%)"}},
		"compressing, behind some rules": {func(s *scene) {
			s.everyCore(0.8, 0.2)
			s.spend(probes.PartApplication, 0.8, probes.Frame{File: "libz.so.1"})
			s.spend(probes.PartPacketFilter, 0.2, kernel("nft_do_chain"))
		}, probes.CPUSaturated, []string{"the application, in zlib", "lower level"}},
		"drops": {func(s *scene) {
			s.spend(probes.PartIdle, 1)
			s.Stacks.Drops = map[string]uint64{"SOCKET_RCVBUFF": 5000, "TCP_OLD_DATA": 90000}
		}, probes.PacketDrops, []string{"5,000 packets (500/s) for the reason SOCKET_RCVBUFF", "SO_RCVBUF"}},
		"routine drops": {func(s *scene) {
			s.spend(probes.PartIdle, 1)
			s.Stacks.Drops = map[string]uint64{"NETFILTER_DROP": 40, "TCP_OLD_DATA": 90000}
		}, probes.NothingFound, nil},
		"the generator's core": {func(s *scene) {
			s.spend(probes.PartPacketFilter, 1, kernel("nft_do_chain"))
			s.options.GeneratorCPUs = []int{0}
		}, probes.NothingFound, nil},
	} {
		s := healthy()
		c.spoil(s)
		first := probes.Diagnose(s.Delta, s.host, s.options).Findings[0]
		if text := findingText(first); first.Kind != c.first ||
			slices.ContainsFunc(c.says, func(words string) bool { return !strings.Contains(text, words) }) {
			t.Errorf("%s: want %s with %q, got %s:\n%s", name, c.first, c.says, first.Kind, text)
		}
	}
}

func TestMissingSymbolsAreNamedWithTheRemedy(t *testing.T) {
	s := healthy()
	s.spend(probes.PartApplication, 0.3, probes.Frame{File: "libz.so.1"})
	s.spend(probes.PartApplication, 0.01, probes.Frame{File: "libm.so.6"})
	warnings := strings.Join(probes.Diagnose(s.Delta, s.host, s.options).Warnings, "\n")
	if !strings.Contains(warnings, "libz.so.1 has no symbols") || strings.Contains(warnings, "libm") {
		t.Errorf("got %s", warnings)
	}
}

func TestSumKeepsEachStackOnce(t *testing.T) {
	s := healthy()
	s.spend(probes.PartIP, 0.1, kernel("a"), kernel("b"))
	s.spend(probes.PartIP, 0.2, kernel("b"), kernel("a"))
	s.spend(probes.PartIP, 0.3, kernel("a"), kernel("b"))
	s.Stacks.Calls = append(s.Stacks.Calls, probes.CallStack{Frames: []int{-1, 99}}) // from a damaged file
	sum := probes.Sum(s.Delta).Stacks
	if len(sum.Calls) != 3 || sum.Calls[0].Seconds != 4 || sum.FramesOf(sum.Calls[1])[0] != kernel("b") ||
		sum.FramesOf(sum.Calls[2])[1].String() != "[unknown]" {
		t.Errorf("got %+v", sum)
	}
}

func TestAPartIsAsGraveAsOnItsWorstCore(t *testing.T) {
	s := healthy()
	s.time(0, 0.15, 0.85)
	s.spend(probes.PartPacketFilter, 0.85, kernel("nft_do_chain"))
	s.spend(probes.PartApplication, 0.15)
	for cpu := 1; cpu < len(s.CPUs); cpu++ {
		s.time(cpu, 0.5, 0.2)
		s.Stacks.Seconds[cpu] = map[probes.Part]float64{probes.PartPacketFilter: 2, probes.PartApplication: 5, probes.PartIdle: 3}
	}
	findings := probes.Diagnose(s.Delta, s.host, s.options).Findings
	at := slices.IndexFunc(findings, func(f probes.Finding) bool { return f.Kind == probes.PacketFilter })
	if at < 0 || findings[at].Severity != probes.Critical {
		t.Errorf("%+v", findings)
	}
}
