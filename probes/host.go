package probes

import (
	"cmp"
	"strconv"

	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/linux/capture"
	"github.com/headroom/headroom/internal/linux/irqbalance"
	"github.com/headroom/headroom/internal/linux/topology"
)

const (
	hostNamePath = "proc/sys/kernel/hostname"
	kernelPath   = "proc/sys/kernel/osrelease"
)

// Host is what does not change from sample to sample. In it, an empty text and a
// nil list or number (null in JSON) are unknown.
type Host struct {
	Name     string `json:"name"`
	Kernel   string `json:"kernel"`
	CPUModel string `json:"cpu_model"`
	Memory   uint64 `json:"memory_bytes,omitempty"`
	CPUs     []int  `json:"cpus"` // the ids of the online ones
	// Nodes are the CPUs of each NUMA node.
	Nodes map[int][]int `json:"nodes"`
	// Siblings are the CPUs of each core that has several, as with SMT.
	Siblings [][]int `json:"smt_siblings,omitempty"`
	// Distances are those from each node to each, where 10 is a node's from itself.
	Distances map[int]map[int]int `json:"node_distances,omitempty"`
	NICs      []NIC               `json:"nics"`
	// Reserved are the CPUs that are kept free of interrupts, by the setting that says so.
	Reserved map[string][]int `json:"reserved_cpus,omitempty"`
	// IRQBalance tells whether it runs, and IRQBalanceBans what its command line bans.
	IRQBalance     *bool `json:"irqbalance"`
	IRQBalanceBans []int `json:"irqbalance_bans,omitempty"`
}

// NIC is a network interface and where its received packets go.
type NIC struct {
	// Name is a bus address or the like where only /proc/interrupts tells of the NIC.
	Name     string  `json:"name"`
	Driver   string  `json:"driver"`
	Node     *int    `json:"node"`
	Threaded bool    `json:"threaded"` // it polls in kernel threads, whose time is not softirq time
	Queues   []Queue `json:"queues"`   // receive queues
	IRQs     []IRQ   `json:"irqs"`     // those that announce the packets of a queue in use
	// Channels receive now, and MostChannels could.
	Channels     *int `json:"channels"`
	MostChannels *int `json:"most_channels"`
	// RSS counts the entries of the RSS table by queue.
	RSS []int `json:"rss_entries"`
	// UDPPorts tells whether RSS hashes UDP's ports.
	UDPPorts *bool `json:"rss_udp_ports"`
	// Ring and LargestRing are lengths of a receive ring, in packets.
	Ring        *int `json:"rx_ring"`
	LargestRing *int `json:"largest_rx_ring"`
}

// Queue is one receive queue.
type Queue struct {
	Index int   `json:"index"`
	RPS   []int `json:"rps"` // empty when RPS is off
	RFS   bool  `json:"rfs"` // the queue has a flow table
}

// IRQ is an interrupt line that announces a NIC's packets.
type IRQ struct {
	IRQ       string `json:"irq"`
	Name      string `json:"name"`
	Queue     *int   `json:"queue"` // nil when it serves all of them
	Receives  bool   `json:"receives"`
	Affinity  []int  `json:"affinity"`  // where it may go
	Effective []int  `json:"effective"` // where it goes
}

// ReadHost describes the host under a root, as for [Read]. What a capture lacks is
// unknown, and is no error. Virtual interfaces are left out unless they are among the 64 busiest.
func ReadHost(root string) (Host, error) {
	return capture.Read(cmp.Or(root, "/"), readUnpackedHost)
}

func readUnpackedHost(root string) (Host, error) {
	if isFile(root) {
		return Host{}, nil
	}
	layout, err := topology.ReadBusiest(root)
	if err != nil {
		return Host{}, err
	}
	host := Host{
		Name: readText(root, hostNamePath), Kernel: readText(root, kernelPath),
		CPUs: layout.Online(), Distances: layout.Distances, NICs: nicsOf(&layout.Host),
	}
	host.readMachine(root)
	if layout.SeesProcesses || layout.IRQBalance != 0 {
		host.IRQBalance = new(layout.IRQBalance != 0)
		host.IRQBalanceBans = irqbalance.Daemon{Root: root, PID: layout.IRQBalance}.StartingBans()
	}
	for _, reservation := range layout.Reserved {
		if host.Reserved == nil {
			host.Reserved = map[string][]int{}
		}
		host.Reserved[reservation.By] = reservation.CPUs
	}
	shared := topology.LayoutOf(layout.CPUs)
	host.Nodes, host.Siblings = shared.Nodes, shared.Siblings
	return host, nil
}

// nicsOf returns the interfaces that are up and have queues of their own: not a
// bond, VLAN or bridge, whose packets those beneath it carry.
func nicsOf(layout *topology.Host) []NIC {
	nics := []NIC{}
	for _, found := range layout.NICs {
		if found.Down || found.Device == "" && len(found.Lower) > 0 {
			continue
		}
		nic := NIC{Name: found.Name, Driver: found.Driver, Node: known(found.Node), Threaded: found.Threaded,
			IRQs: []IRQ{}}
		for _, queue := range found.RX {
			nic.Queues = append(nic.Queues, Queue{queue.Index, queue.RPS, containers.OrZero(queue.Flows) > 0})
		}
		for _, irq := range found.IRQs {
			if irq.Carries() {
				nic.IRQs = append(nic.IRQs, IRQ{strconv.Itoa(irq.Number), irq.Name, known(irq.Queue), irq.Receives(),
					irq.Requested, irq.Effective})
			}
		}
		nic.addSettings(&found)
		nics = append(nics, nic)
	}
	return nics
}

func (n *NIC) addSettings(found *topology.NIC) {
	if active, most := found.ReceivingChannels(); most > 0 &&
		(found.Device != "" || found.Guessed) { // a veth has them too
		n.Channels, n.MostChannels = &active, &most
	}
	if ring := found.Settings.Ring; ring != nil {
		n.Ring, n.LargestRing = &ring.Size, &ring.Largest
	}
	n.RSS = found.Settings.RSS.Entries()
	for _, fields := range found.Settings.UDPHash {
		n.UDPPorts = new(!fields.LacksPorts() && (n.UDPPorts == nil || *n.UDPPorts))
	}
}

func known(index topology.Index) *int {
	if index == topology.Unknown {
		return nil
	}
	return new(int(index))
}
