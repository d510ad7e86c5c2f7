package affinity

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/testbed/fakehost"
)

// rig is a fake root whose interrupts move as on x86: to the first CPU of a
// new mask, and not at all if the mask has their present CPU.
type rig struct {
	*fakehost.Tree
	t     *testing.T
	host  Host
	start map[string]string
	// fault, if set, is asked before each write, and may stand in for it.
	fault func(path string, write func() error) error
	idle  bool // interrupts do not fire, so they do not move
}

func newRig(t *testing.T) *rig {
	host := fakehost.Usual(t)
	host.Write("proc/irq/31/effective_affinity_list", "2")
	host.Write("sys/class/net/eth0/queues/rx-1/rps_cpus", "6")
	host.Write("sys/class/net/eth0/queues/tx-2/xps_cpus", "3")
	return rigOn(t, host)
}

func rigOn(t *testing.T, host *fakehost.Tree) *rig {
	b := &rig{Tree: host, t: t}
	b.start = b.State()
	b.host = Host{Root: b.Root, patience: 30 * time.Millisecond}
	b.host.intercept = func(path string, value Value, write func() error) error {
		whole := func() error {
			if err := write(); err != nil || b.idle {
				return err
			}
			return deliver(b.Root, path, value)
		}
		if b.fault != nil {
			return b.fault(path, whole)
		}
		return whole()
	}
	return b
}

func deliver(root, path string, mask Value) error {
	at, _ := parseSetting(path)
	if at.kind.ofDriver() {
		return resetNIC(root)
	}
	if now := (Host{Root: root}).effective(at); now == nil || cpuset.Has(mask.CPUs(), now[0]) {
		return nil
	}
	return os.WriteFile(filepath.Join(root, filepath.Dir(path), "effective_affinity_list"),
		fmt.Appendln(nil, mask.CPUs()[0]), 0o644)
}

func (b *rig) plan(options Options) *Plan {
	b.t.Helper()
	host, err := ReadTopology(b.Root)
	if err != nil {
		b.t.Fatal(err)
	}
	return mustPlan(b.t, host, options)
}

func (b *rig) must(result *Result, err error) *Result {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

func (b *rig) apply(options Options) *Result {
	b.t.Helper()
	return b.must(b.host.Apply(b.t.Context(), b.plan(options), ApplyOptions{}))
}

func (b *rig) restore() *Result {
	b.t.Helper()
	return b.must(b.host.Restore(b.t.Context()))
}

// expectRestores checks that a restore leads to the start and leaves no journal.
func (b *rig) expectRestores() {
	b.t.Helper()
	b.fault = nil
	b.restore()
	b.Expect(b.start)
	if _, err := os.Stat(b.host.journalPath()); err == nil {
		b.t.Error("the journal is still there")
	}
}

func statusOf(result *Result, path string) Status {
	for _, change := range result.Changes {
		if change.Path == path {
			return change.Status
		}
	}
	return ""
}
