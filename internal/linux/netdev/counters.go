package netdev

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/headroom/headroom/internal/base/containers"
)

// Counters are a driver's counts of received packets. Each map is nil unless
// something in it is above zero.
type Counters struct {
	Packets map[int]uint64 // by queue
	// Drops are by the driver's name for the counter, with N for a queue's number.
	// They overlap: drivers count one packet under several names.
	Drops map[string]uint64
}

// packetCounter matches the names under which drivers count a queue's packets:
//
//	rx_queue_0_packets (ixgbe, igb, ice, virtio)  rx0_packets (mlx4, mlx5)
//	rx-0.packets (i40e)  queue_0_rx_cnt (ena)  rx_0_packets (mana)
//	[0]: rx_ucast_packets (bnxt)  rx_queue_0_xdp_packets (veth, all that it polls)
var packetCounter = regexp.MustCompile(`^(?:rx(?:_queue_|-|_)?(\d+)[_.](?:packets|rx_packets)` +
	`|queue_(\d+)_rx_cnt|\[(\d+)\]: rx_ucast_packets|rx_queue_(\d+)_xdp_packets)$`)

// dropCounter matches those of packets for which the NIC or its ring had no room.
// It leaves out what a program dropped on purpose, as XDP does.
var dropCounter = regexp.MustCompile(`^(?:rx_(?:missed_errors|missed|fifo_errors|over_errors|no_dma_resources` +
	`|out_of_buffer|discards_phy|discards|total_ring_discards|drops_no_pbuf|nodesc_drop_cnt|overruns)` +
	`|(?:port\.)?rx_dropped(?:\.nic)?|port\.rx_discards|rx\d+_dropped|\[\d+\]: rx_discards|pkts rx OOB)$`)

var digits = regexp.MustCompile(`\d+`)

// meaning is what a statistic counts.
type meaning struct {
	queue int    // whose packets; otherwise -1
	drops string // its name in Counters.Drops; otherwise empty
}

// meaningOf spares the regular expressions: a large NIC has thousands of
// statistics, which are read every second.
var meaningOf = containers.Memoize(func(name string) meaning {
	m := meaning{queue: -1}
	if match := packetCounter.FindStringSubmatch(name); match != nil {
		if queue, err := strconv.Atoi(strings.Join(match[1:], "")); err == nil {
			m.queue = queue
		}
	} else if dropCounter.MatchString(name) {
		m.drops = digits.ReplaceAllString(name, "N")
	}
	return m
})

// add takes in one of the driver's statistics.
func (c *Counters) add(name string, count uint64) {
	if count == 0 {
		return
	}
	switch m := meaningOf(strings.TrimSpace(name)); {
	case m.queue >= 0:
		if c.Packets == nil {
			c.Packets = map[int]uint64{}
		}
		// virtio counts its XDP packets under both names.
		c.Packets[m.queue] = max(c.Packets[m.queue], count)
	case m.drops != "":
		if c.Drops == nil {
			c.Drops = map[string]uint64{}
		}
		c.Drops[m.drops] += count
	}
}
