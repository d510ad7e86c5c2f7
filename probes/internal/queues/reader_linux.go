package queues

import (
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// From include/uapi/linux/netdev.h, for which no Go library has a client.
const (
	commandQueueStats = 12
	attrInterface     = 1
	attrQueueID       = 3
	attrScope         = 4
	attrRxPackets     = 8
	scopeQueue        = 1
)

// Reader holds sockets in one network namespace.
type Reader struct {
	root    string
	ethtool *ethtool.Ethtool
	netdev  *nl.SocketHandle
	family  int
}

// Open makes a reader for the NICs of the running system under root. Without the
// right to enter its namespace the reader finds nothing.
func Open(root string) *Reader {
	r := &Reader{root: root}
	if root == "/" {
		r.connect()
		return r
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // for good: the thread ends with the goroutine
		if namespace, err := netns.GetFromPath(filepath.Join(root, "proc/1/ns/net")); err == nil {
			defer namespace.Close()
			if netns.Set(namespace) == nil {
				r.connect()
			}
		}
	}()
	<-done
	return r
}

func (r *Reader) connect() {
	if tool, err := ethtool.NewEthtool(); err == nil {
		r.ethtool = tool
	}
	family, err := netlink.GenlFamilyGet("netdev")
	if err != nil {
		return
	}
	if socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_GENERIC); err == nil {
		r.netdev, r.family = &nl.SocketHandle{Socket: socket}, int(family.ID)
	}
}

// Read returns the packets by NIC and queue, for those of the NICs that count
// them, or nil if none does.
func (r *Reader) Read(nics []string) map[string]map[int]uint64 {
	var all map[string]map[int]uint64
	byIndex := r.dumpNetdev()
	for _, nic := range nics {
		var packets map[int]uint64
		if len(byIndex) > 0 {
			text, _ := os.ReadFile(filepath.Join(r.root, "sys/class/net", nic, "ifindex"))
			index, _ := strconv.Atoi(strings.TrimSpace(string(text)))
			packets = byIndex[index]
		}
		if packets == nil && r.ethtool != nil {
			statistics, _ := r.ethtool.Stats(nic)
			packets = fromStatistics(statistics)
		}
		if packets != nil {
			if all == nil {
				all = map[string]map[int]uint64{}
			}
			all[nic] = packets
		}
	}
	return all
}

// dumpNetdev returns the packets by interface index and queue.
func (r *Reader) dumpNetdev() map[int]map[int]uint64 {
	if r.netdev == nil {
		return nil
	}
	request := nl.NewNetlinkRequest(r.family, unix.NLM_F_DUMP)
	request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_GENERIC: r.netdev}
	request.AddData(&nl.Genlmsg{Command: commandQueueStats, Version: 1})
	request.AddData(nl.NewRtAttr(attrScope, nl.Uint32Attr(scopeQueue)))
	messages, _ := request.Execute(unix.NETLINK_GENERIC, 0) // an older kernel refuses the command
	packets := map[int]map[int]uint64{}
	for _, message := range messages {
		attributes, _ := nl.ParseRouteAttr(message[min(len(message), nl.SizeofGenlmsg):])
		values := map[uint16]uint64{}
		for _, attribute := range attributes {
			switch len(attribute.Value) {
			case 4:
				values[attribute.Attr.Type] = uint64(nl.NativeEndian().Uint32(attribute.Value))
			case 8:
				values[attribute.Attr.Type] = nl.NativeEndian().Uint64(attribute.Value)
			}
		}
		if count, receives := values[attrRxPackets]; receives {
			index := int(values[attrInterface])
			if packets[index] == nil {
				packets[index] = map[int]uint64{}
			}
			packets[index][int(values[attrQueueID])] = count
		}
	}
	return packets
}

// Close closes the sockets.
func (r *Reader) Close() {
	if r.ethtool != nil {
		r.ethtool.Close()
	}
	if r.netdev != nil {
		r.netdev.Close()
	}
}
