// Package queues reads how many packets each receive queue of a NIC took. Drivers
// tell either through the kernel's netdev family (Linux 6.9 on) or among their
// ethtool statistics, each under names of its own.
package queues

import (
	"regexp"
	"strconv"
)

// statistic matches the names that drivers use:
//
//	rx_queue_0_packets (ixgbe, igb, ice, virtio)  rx0_packets (mlx4, mlx5)
//	rx-0.packets (i40e)  queue_0_rx_cnt (ena)  rx_0_packets (mana)
//	[0]: rx_ucast_packets (bnxt)  rx_queue_0_xdp_packets (veth, all that it polls)
var statistic = regexp.MustCompile(`^(?:rx(?:_queue_|-|_)?(\d+)[_.](?:packets|rx_packets)|queue_(\d+)_rx_cnt|\[(\d+)\]: rx_ucast_packets|rx_queue_(\d+)_xdp_packets)$`)

// fromStatistics picks the queues' packet counts from a driver's statistics. It
// returns nil unless some queue counted one.
func fromStatistics(statistics map[string]uint64) map[int]uint64 {
	var packets map[int]uint64
	for name, count := range statistics {
		if count == 0 {
			continue
		}
		match := statistic.FindStringSubmatch(name)
		if match == nil {
			continue
		}
		if queue, err := strconv.Atoi(match[1] + match[2] + match[3] + match[4]); err == nil {
			if packets == nil {
				packets = map[int]uint64{}
			}
			// virtio counts its XDP packets under both names.
			packets[queue] = max(packets[queue], count)
		}
	}
	return packets
}
