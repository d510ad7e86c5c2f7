package topology

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/headroom/headroom/internal/linux/netdev"
)

const netDir = "sys/class/net"

// Bits of an interface's flags file.
const (
	flagUp       = 0x1
	flagLoopback = 0x8
)

// readNICs describes every interface but loopback, with its interrupts.
func (s *source) readNICs(lines []Line, drivers netdev.Drivers) []NIC {
	actions := classifyLines(lines)
	nics, numbers := s.readInterfaces()
	known := func(name string) bool {
		return slices.ContainsFunc(nics, func(nic NIC) bool { return nic.Name == name })
	}
	// Where sysfs is missing, or was copied without its links, the names must do. Not
	// so beside a virtual interface: /proc/interrupts also shows other namespaces' NICs.
	if !slices.ContainsFunc(nics, func(nic NIC) bool { return !nic.Guessed }) {
		nics = append(nics, slices.DeleteFunc(guessNICs(actions), func(nic NIC) bool { return known(nic.Name) })...)
	}
	for i := range nics {
		nic := &nics[i]
		nic.Settings = drivers.Settings(nic.Name)
		if nic.Device != "" || nic.Guessed {
			settleIRQs(nic, ownActions(nic, numbers[nic.Name], actions, nics))
		}
		nic.Guessed = nic.Guessed && len(nic.IRQs) > 0
		for j := range nic.IRQs {
			s.readPlacement(&nic.IRQs[j])
		}
	}
	return nics
}

// readInterfaces returns what sysfs shows, and the IRQ numbers of each one's device.
func (s *source) readInterfaces() (nics []NIC, numbers map[string][]int) {
	nics, numbers = []NIC{}, map[string][]int{}
	for _, name := range s.entries(netDir, "") {
		dir := netDir + "/" + name
		if s.quiet[name] && s.stat(dir+"/device") == nil {
			continue
		}
		text := s.text(dir + "/flags")
		flags, err := strconv.ParseUint(text, 0, 32)
		if info := s.stat(dir); info == nil || !info.IsDir() || name == "lo" || flags&flagLoopback != 0 {
			continue
		}
		nic := newNIC(name)
		nic.Down, nic.Lower = err == nil && flags&flagUp == 0, s.entries(dir, "lower_")
		if index := s.number(dir + "/ifindex"); index != nil {
			nic.Index = Index(*index)
		}
		threaded := s.number(dir + "/threaded")
		nic.Threaded = threaded != nil && *threaded != 0
		s.readQueues(&nic, dir+"/queues")
		numbers[name] = s.readDevice(&nic, dir)
		nics = append(nics, nic)
	}
	return nics, numbers
}

func newNIC(name string) NIC {
	return NIC{
		Name: name, Index: Unknown, Node: Unknown,
		Lower: []string{}, IRQs: []IRQ{}, RX: []RXQueue{}, TX: []TXQueue{}, Channels: []Channel{},
	}
}

func (s *source) readQueues(nic *NIC, dir string) {
	for _, index := range s.numbered(dir, "rx-") {
		queue := fmt.Sprintf("%s/rx-%d/", dir, index)
		nic.RX = append(nic.RX, RXQueue{index, s.mask(queue + "rps_cpus"), s.number(queue + "rps_flow_cnt")})
	}
	for _, index := range s.numbered(dir, "tx-") {
		nic.TX = append(nic.TX, TXQueue{index, s.mask(fmt.Sprintf("%s/tx-%d/xps_cpus", dir, index))})
	}
}

// readDevice fills in what the hardware tells, and returns its IRQ numbers.
func (s *source) readDevice(nic *NIC, dir string) []int {
	device, place := s.resolve(dir+"/device"), s.resolve(dir)
	switch {
	case strings.Contains(place, "/devices/virtual/"):
		return nil
	case device == "" && strings.HasPrefix(place, "sys/devices/"):
		device = path.Dir(path.Dir(place)) // a sosreport may lack the link
	case device == "":
		nic.Guessed = true
		return nil
	}
	nic.Device, nic.Driver = path.Base(device), s.linkName(device+"/driver")
	for _, id := range s.numbered(device+"/channels", "") {
		if cpu := s.number(fmt.Sprintf("%s/channels/%d/cpu", device, id)); cpu != nil {
			nic.Channels = append(nic.Channels, Channel{id, *cpu})
		}
	}
	if strings.HasPrefix(nic.Device, "virtio") {
		device = path.Dir(device) // the PCI function holds the vectors and the node
	}
	if node := s.number(device + "/numa_node"); node != nil && *node >= 0 {
		nic.Node = Index(*node)
	}
	if numbers := s.numbered(device+"/msi_irqs", ""); len(numbers) > 0 {
		return numbers
	}
	if number := s.number(device + "/irq"); number != nil && *number > 0 {
		return []int{*number}
	}
	return nil
}

// guessNICs finds NICs by the names of their interrupts alone.
func guessNICs(actions []action) []NIC {
	nics := []NIC{}
	for _, a := range actions {
		if a.namesNIC() && !slices.ContainsFunc(nics, func(nic NIC) bool { return nic.Name == a.owner }) {
			nic := newNIC(a.owner)
			nic.Driver, nic.Guessed = a.driver, true
			nics = append(nics, nic)
		}
	}
	slices.SortFunc(nics, func(a, b NIC) int { return strings.Compare(a.Name, b.Name) })
	return nics
}

// readPlacement fills in where an interrupt may go and where it goes.
func (s *source) readPlacement(irq *IRQ) {
	dir := fmt.Sprintf("proc/irq/%d/", irq.Number)
	irq.Requested = s.mask(dir + "smp_affinity")
	if irq.Requested == nil {
		irq.Requested = s.list(dir + "smp_affinity_list")
	}
	irq.Effective = s.list(dir + "effective_affinity_list")
	if irq.Effective == nil {
		if cpus := s.mask(dir + "effective_affinity"); len(cpus) > 0 {
			irq.Effective = cpus
		}
	}
	if info := s.stat(dir + "smp_affinity"); info != nil {
		irq.Fixed = info.Mode()&0o200 == 0
	}
}
