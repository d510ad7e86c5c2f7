package probes_test

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/headroom/headroom/internal/testbed/testenv"
	"github.com/headroom/headroom/probes"
)

func TestCaptureOfVersionOneOpens(t *testing.T) {
	d, host := must(probes.Read("testdata/capture-v1")).SinceBoot(), must(probes.ReadHost("testdata/capture-v1"))
	if d.End.IsZero() || d.Threads[0].Name != "nginx" || d.Traffic[0].Name != "lab0" || !slices.Equal(d.Missing, []probes.Source{probes.SourceQueues, probes.SourceFrequency}) {
		t.Errorf("got %+v", d)
	}
	if host.CPUModel == "" || !strings.HasPrefix(host.Kernel, "6.18") || !reflect.DeepEqual(host.NICs[0].Queues, []probes.Queue{{0, []int{0}, false}, {1, []int{0}, false}}) {
		t.Errorf("got %+v", host)
	}
	if back := stored(host); !reflect.DeepEqual(back, host) {
		t.Errorf("from JSON: %+v", back)
	}
}

func TestCaptureWithDriverSettingsOfVersionOneOpens(t *testing.T) {
	dir := t.TempDir()
	for _, part := range []string{"testdata/capture-v1", "testdata/capture-v1-driver"} {
		if err := os.CopyFS(dir, os.DirFS(part)); err != nil {
			t.Fatal(err)
		}
	}
	nic := must(probes.ReadHost(dir)).NICs[0]
	want := nic
	want.Ring, want.LargestRing = new(256), new(4096)
	if want.RSS, want.UDPPorts = []int{3, 1}, new(false); !reflect.DeepEqual(nic, want) {
		t.Errorf("got %+v", nic)
	}
}

func TestBadCaptures(t *testing.T) {
	const stat = "cpu0 1 1 1 1 1 1 1 1\n"
	for want, capture := range map[string]files{
		"format_version 2":    {"stat": stat, "capture.json": `{"format_version": 2, "time": 5}`},
		"capture.json: is da": {"stat": stat, "capture.json": `{"format_version": 1,`},
		"holds none of":       {"notes.txt": "hello", "stat": ""},
		"interrupts.txt:2:":   {"stat": stat, "interrupts.txt": "CPU0 CPU1\n1: 5 edge\n"},
	} {
		_, err := probes.Read(capture.dir(t))
		wantInputError(t, err, want)
	}
	_, err := probes.Read("testdata/nowhere")
	wantInputError(t, err, "not a directory")
	_, err = probes.Read("testdata/README.md")
	wantInputError(t, err, "not a copy of")
	_, err = probes.Parse("stdin", strings.NewReader(""))
	wantInputError(t, err, "is empty")
	_, err = probes.Save(files{"precious": "x"}.dir(t), probes.Options{Root: "testdata/capture-v1"})
	wantInputError(t, err, "not an empty directory")
}

// Each count in other people's captures is checked against a plain split of the text.
func TestSharedCapturesParseToTheirCounts(t *testing.T) {
	root, checked := testenv.Shared(t, "data/proc"), 0
	for _, path := range append(must(filepath.Glob(root+"/*/*")), must(filepath.Glob(root+"/*/*/*"))...) {
		text, err := os.ReadFile(path)
		if err != nil {
			continue // a directory
		}
		d := must(probes.Read(filepath.Dir(path))).SinceBoot()
		got, want := countsBothWays(d, filepath.Base(path), strings.Split(strings.TrimSpace(string(text)), "\n"))
		if checked++; len(want) == 0 || !reflect.DeepEqual(got, want) || len(d.Warnings) > 0 {
			t.Errorf("%s: %d counts against %d, or other values; warnings %q", path, len(got), len(want), d.Warnings)
		}
	}
	if checked < 39 {
		t.Errorf("only %d files were checked", checked)
	}
}

func countsBothWays(d probes.Delta, file string, lines []string) (got, want map[string]uint64) {
	got, want = map[string]uint64{}, map[string]uint64{}
	switch file {
	case "interrupts":
		want = splitTable(lines)
		for _, line := range d.Interrupts {
			for cpu, count := range line.Counts {
				got[line.IRQ+" CPU"+strconv.Itoa(cpu)] = count
			}
		}
	case "softirqs":
		want = splitTable(lines)
		for _, cpu := range d.CPUs {
			for kind, count := range cpu.Softirqs {
				got[kind+" CPU"+strconv.Itoa(cpu.ID)] = count
			}
		}
	case "softnet_stat":
		for i, line := range lines {
			got[strconv.Itoa(i)], want[strconv.Itoa(i)] = d.CPUs[i].Softnet.Processed, must(strconv.ParseUint(line[:8], 16, 32))
		}
	case "stat":
		for i, cpu := range d.CPUs {
			var ticks uint64
			for _, field := range strings.Fields(lines[i+1])[1:9] {
				ticks += must(strconv.ParseUint(field, 10, 64))
			}
			got[strconv.Itoa(i)], want[strconv.Itoa(i)] = uint64(cpu.Seconds*100+0.5), ticks
		}
	}
	return got, want
}

func splitTable(lines []string) map[string]uint64 {
	counts, header := map[string]uint64{}, strings.Fields(lines[0])
	for _, line := range lines[1:] {
		fields := strings.Fields(strings.Replace(line, ":", " ", 1))
		for i := 0; i < len(header) && len(fields) > len(header); i++ {
			if count := must(strconv.ParseUint(fields[i+1], 10, 64)); count > 0 {
				counts[fields[0]+" "+header[i]] = count
			}
		}
	}
	return counts
}

// diagnoseCapture diagnoses one capture since boot, or between two.
func diagnoseCapture(dirs ...string) probes.Diagnosis {
	last := dirs[len(dirs)-1]
	window := must(probes.Read(last)).SinceBoot()
	if len(dirs) == 2 {
		window = must(probes.Between(must(probes.Read(dirs[0])), must(probes.Read(last))))
	}
	return probes.Diagnose(window, must(probes.ReadHost(last)), probes.DiagnoseOptions{})
}

func checkCaptures(t *testing.T, root string, want map[string]string) {
	t.Helper()
	for names, findings := range want {
		var dirs []string
		for _, name := range strings.Fields(names) {
			dirs = append(dirs, filepath.Join(root, name))
		}
		if got := brief(diagnoseCapture(dirs...)); got != findings {
			t.Errorf("%s: got %s, want %s", names, got, findings)
		}
	}
}

const (
	concentrated = "warning irq-concentration [0]"
	nothing      = "info nothing-found []"
)

func TestOwnCaptures(t *testing.T) {
	checkCaptures(t, "testdata", map[string]string{
		"core0-multiqueue": concentrated, "core0-multiqueue/interrupts": concentrated, "shared-line": concentrated,
		"balanced/1 balanced/2": nothing, "spare-columns": nothing,
	})
}

func TestSharedCaptures(t *testing.T) {
	checkCaptures(t, testenv.Shared(t, "data/proc"), map[string]string{
		"core0-ixgbe-12cpu": concentrated, "core0-mlx5-4cpu": concentrated, "kvm-shared-irq": concentrated,
		"core0-singlequeue-series/1":                                concentrated,
		"core0-singlequeue-series/1 core0-singlequeue-series/2":     concentrated,
		"core0-singlequeue-series/1 core0-singlequeue-series/5":     concentrated,
		"balanced-multiqueue-series/5":                              nothing,
		"balanced-multiqueue-series/1 balanced-multiqueue-series/5": nothing,
		"sprayed-8cpu": nothing, "x86-104cpu": nothing, "arm64-ena-8cpu": nothing, "stat-core0-pair/1": nothing,
		"stat-core0-pair/1 stat-core0-pair/2": "critical cpu-saturated [0 1 2 3 4 5 6 7]",
	})
}
