package affinity

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// runBalancer plays irqbalance, which reads only so many bytes of a command, with
// IRQ 9 banned. The guest script checks the same against the real one.
func (b *rig) runBalancer(reads int) (bans func() string) {
	b.Write("proc/77/comm", "irqbalance")
	b.Write("proc/77/status", "Name:\tirqbalance\nState:\tS\nUid:\t0\t0\t0\t0")
	b.start = b.State()
	if reads == 0 {
		return nil
	}
	path := filepath.Join(b.Root, "run/irqbalance/irqbalance77.sock")
	_ = os.MkdirAll(filepath.Dir(path), 0o755)
	listener, err := net.Listen("unix", path)
	if err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(func() { listener.Close() })
	var banned atomic.Pointer[string]
	banned.Store(new("9"))
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			buffer := make([]byte, reads)
			n, _ := conn.Read(buffer)
			if list, ok := strings.CutPrefix(string(buffer[:n]), "settings ban irqs "); ok {
				banned.Store(new(strings.Trim(list, "\x00 NOE")))
			} else {
				fmt.Fprint(conn, "SLEEP 10 ")
				for irq := range strings.FieldsSeq(*banned.Load()) {
					fmt.Fprintf(conn, "IRQ %s LOAD 0 DIFF 0 CLASS 0 ", irq)
				}
				fmt.Fprint(conn, "BANNED 00000000")
			}
			conn.Close()
		}
	}()
	return func() string { return *banned.Load() }
}

func TestBansAreMerged(t *testing.T) {
	b := newRig(t)
	bans := b.runBalancer(500)
	b.apply(Options{NICs: []string{"eth1"}})
	b.apply(Options{})
	if result := b.must(b.host.Verify(t.Context())); bans() != "9 40 41 30 31 32 33" || len(result.Warnings) > 0 {
		t.Errorf("banned: %s; warnings: %v", bans(), result.Warnings)
	}
	if b.expectRestores(); bans() != "9" {
		t.Errorf("banned after restore: %s", bans())
	}
}

func TestBansByHand(t *testing.T) {
	for _, reads := range []int{0, 24} {
		b := newRig(t)
		bans := b.runBalancer(reads)
		warnings := strings.Join(b.apply(Options{NICs: []string{"eth1"}}).Warnings, "\n")
		if !strings.Contains(warnings, `"--banirq=40 --banirq=41"`) || bans != nil && bans() != "9" {
			t.Errorf("with %d bytes read: %s", reads, warnings)
		}
		b.expectRestores()
	}
}
