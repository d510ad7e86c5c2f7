package affinity

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/headroom/headroom/internal/irqbalance"
	"github.com/headroom/headroom/internal/topology"
)

// Topology is a host's CPUs and NICs, with each NIC's queues and interrupts and
// their present settings. It is plain data, in which a nil list of CPUs is unknown.
type Topology struct {
	topology.Host
	BootID string `json:"boot_id"` // empty in a capture that lacks it
	// IRQBalance is the process id of a running irqbalance, and 0 if there is none.
	IRQBalance int `json:"irqbalance_pid,omitempty"`
	// Threads are the server's, for a plan that is to place them.
	Threads []Thread `json:"threads,omitempty"`
}

// Thread is one thread of a server.
type Thread struct {
	PID     int    `json:"pid"`
	ID      int    `json:"tid"`
	Name    string `json:"name"`
	Started uint64 `json:"started"` // in clock ticks since boot
	CPUs    []int  `json:"cpus"`    // where it may run
}

// ReadTopology describes the running system if root is "/", and otherwise the
// capture in that directory. It needs no privileges, and reads no threads.
func ReadTopology(root string) (*Topology, error) {
	host, err := topology.Read(root)
	if err != nil {
		return nil, err
	}
	return &Topology{Host: *host, BootID: bootID(root), IRQBalance: irqbalance.Find(root).PID}, nil
}

func bootID(root string) string {
	id, _ := os.ReadFile(filepath.Join(root, "proc/sys/kernel/random/boot_id"))
	return strings.TrimSpace(string(id))
}
