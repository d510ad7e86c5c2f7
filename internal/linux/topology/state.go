package topology

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/headroom/headroom/internal/linux/irqbalance"
	"github.com/headroom/headroom/internal/linux/procfile"
)

// State is a topology with what decides how long its settings last.
type State struct {
	Host
	BootID string `json:"boot_id"` // empty in a capture that lacks it
	// IRQBalance is the process id of a running irqbalance, and 0 if none was seen.
	IRQBalance int `json:"irqbalance_pid,omitempty"`
	// SeesProcesses is false in a container and in most captures, where an
	// irqbalance may run unseen.
	SeesProcesses bool `json:"-"`
}

// ReadState is like Read, and also looks through the processes under root.
func ReadState(root string) (*State, error) {
	state, _, err := readState(root, nil)
	return state, err
}

// mostVirtual is how many of the interfaces ReadBusiest takes by their traffic.
const mostVirtual = 64

// ReadBusiest is ReadState without the virtual interfaces that have received least, of which a host
// of containers has thousands. It is for describing a host, and not for changing one.
func ReadBusiest(root string) (*State, error) {
	data, _ := os.ReadFile(filepath.Join(root, "proc/net/dev"))
	devices, _ := procfile.ParseDevices("", data) // without it, all are read
	slices.SortStableFunc(devices, func(a, b procfile.Device) int { return cmp.Compare(b.RxPackets, a.RxPackets) })
	quiet := map[string]bool{}
	for _, device := range devices[min(mostVirtual, len(devices)):] {
		quiet[device.Name] = true
	}
	state, _, err := readState(root, quiet)
	return state, err
}

func readState(root string, quiet map[string]bool) (*State, *source, error) {
	host, s, err := read(root, quiet)
	if err != nil {
		return nil, nil, err
	}
	state := &State{
		Host: *host, BootID: s.text("proc/sys/kernel/random/boot_id"), IRQBalance: irqbalance.Find(root).PID,
		SeesProcesses: s.text("proc/2/comm") == "kthreadd",
	}
	if state.IRQBalance != 0 {
		for _, name := range []string{"comm", "status", "cmdline"} {
			s.found = append(s.found, fmt.Sprintf("proc/%d/%s", state.IRQBalance, name))
		}
	}
	return state, s, nil
}
