package queues

import (
	"maps"
	"testing"
)

func TestDriversNames(t *testing.T) {
	for _, name := range []string{"rx_queue_12_packets", "rx12_packets", "rx-12.packets", "rx-12.rx_packets", "queue_12_rx_cnt", "[12]: rx_ucast_packets", "rx_queue_12_xdp_packets"} {
		statistics := map[string]uint64{name: 7, "rx_packets": 99, "tx_queue_1_packets": 99, "rx_queue_1_bytes": 99, "rx1_lro_packets": 99, "rx_64_byte_packets": 99}
		if got := fromStatistics(statistics); !maps.Equal(got, map[int]uint64{12: 7}) {
			t.Errorf("%s: got %v", name, got)
		}
	}
	if got := fromStatistics(map[string]uint64{"rx_queue_0_xdp_packets": 0}); got != nil {
		t.Errorf("a driver that counts nothing gives %v", got)
	}
}
