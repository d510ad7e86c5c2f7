package topology

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/headroom/headroom/internal/linux/netdev"
	"github.com/headroom/headroom/internal/testbed/fakehost"
	"github.com/headroom/headroom/internal/testbed/testenv"
)

func mustRead(t *testing.T, root string) *Host {
	t.Helper()
	host, err := Read(root)
	if err != nil {
		t.Fatal(err)
	}
	return host
}

// roles writes a NIC's interrupts as "rx0 tx0 control".
func roles(nic *NIC) string {
	var words []string
	for _, irq := range nic.IRQs {
		words = append(words, string(irq.Role)+strings.TrimPrefix(fmt.Sprint(irq.Queue), "-1"))
	}
	return strings.Join(words, " ")
}

func TestDrivers(t *testing.T) {
	const pci = "0000:3b:00.0"
	for driver, c := range map[string]struct{ device, actions, owner, want string }{
		"mlx5":    {pci, "mlx5_async@pci:BDF mlx5_comp0@pci:BDF mlx5_comp1@pci:BDF", pci, "control rxtx0 rxtx1"},
		"mlx4":    {pci, "mlx4-async@pci:BDF mlx4-1@BDF mlx4-2@BDF", pci, "control rxtx0 rxtx1"},
		"mlx4 en": {pci, "eth1-0 eth1-1", "eth1", "rxtx0 rxtx1"},
		"ixgbe":   {pci, "eth1-TxRx-0 eth1-TxRx-1 eth1", "eth1", "rxtx0 rxtx1 control"},
		"igb":     {pci, "eth1 eth1-rx-0 eth1-tx-0", "eth1", "control rx0 tx0"},
		"i40e":    {pci, "i40e-eth1-TxRx-0 i40e-BDF:misc i40e-BDF:fdir-TxRx-0", "", "rxtx0 control control"},
		"iavf":    {pci, "iavf-eth1-TxRx-0 iavf-eth1-TxRx-1", "eth1", "rxtx0 rxtx1"},
		"ice":     {pci, "ice-eth1-TxRx-0-1 ice-eth1-TxRx-1", "eth1", "rxtx0 rxtx1"},
		"ena":     {pci, "ena-mgmnt@pci:BDF eth1-Tx-Rx-0", "", "control rxtx0"},
		"bnxt":    {pci, "eth1-TxRx-0 eth1-rx-1 eth1-tx-1", "eth1", "rxtx0 rx1 tx1"},
		"gve": {pci, "gve-ntfy-blk0@pci:BDF gve-ntfy-blk1@pci:BDF gve-ntfy-blk2@pci:BDF gve-ntfy-blk3@pci:BDF",
			pci, "tx0 tx1 rx0 rx1"},
		"virtio": {pci + "/virtio2", "virtio2-config virtio2-input.0 virtio2-output.0", "virtio2",
			"control rx0 tx0"},
		"virtio1":    {pci + "/virtio2", "virtio2-config virtio2-virtqueues", "", "control rxtx"},
		"vmxnet3":    {pci, "eth1-rxtx-0 eth1-event-1", "eth1", "rxtx0 control"},
		"xen":        {"vif-0", "vif0-q0-tx vif0-q0-rx", "vif0", "tx0 rx0"},
		"mana":       {pci, "mana_hwc@pci:BDF mana_q0@pci:BDF", pci, "control rxtx0"},
		"qlcnic":     {pci, "eth1-rx-0 eth1-tx-0-rx-1", "eth1", "rx0 rxtx1"},
		"gve old":    {pci, "eth%d-ntfy-block.0 eth%d-ntfy-block.1 eth%d-mgmnt", "eth%d", "tx0 rx0 control"},
		"tg3":        {pci, "eth1-tx-0 eth1-rx-1 eth1-rx-2", "eth1", "tx0 rx0 rx1"},
		"tg3 TSS":    {pci, "eth1-0 eth1-txrx-1 eth1-txrx-2", "eth1", "control rxtx0 rxtx1"},
		"bnxt apart": {pci, "eth1-rx-0 eth1-rx-1 eth1-tx-2 eth1-tx-3", "", "rx0 rx1 tx0 tx1"},
		"hns3":       {pci, "hns3-BDF-TxRx-0 hns3-BDF-TxRx-2", pci, "rxtx0 rxtx1"},
		"idpf":       {pci, "idpf-BDF-Mailbox-0 idpf-eth1-TxRx-0", "", "control rxtx0"},
		"mlx5 spare": {pci, "mlx5_comp0 mlx5_comp1 mlx5_comp2 mlx5_async3", "", "rxtx0 rxtx1 spare2 control"},
		"vDPA":       {pci, "mlx5_comp0 vdpa-vq-0 vdpa-rx", "", "rxtx0 unknown unknown"},
		"RDMA alone": {pci, "irdma-BDF-CEQ-1", "", "unknown"},
		"one line":   {pci, "wonder", "", "rxtx"},
		"new names":  {pci, "wonder.a wonder.b", "", "unknown unknown"},
		"renamed":    {pci, "eth7-TxRx-0 eth7", "eth7", "rxtx0 control"},
	} {
		t.Run(driver, func(t *testing.T) {
			fake := fakehost.New(t)
			fake.NIC("eth1", c.device, 2)
			fake.IRQ(19, "eth10-TxRx-0", "")
			function, _, _ := strings.Cut(c.device, "/")
			if driver == "xen" {
				function = ""
			}
			for i, action := range strings.Fields(strings.ReplaceAll(c.actions, "BDF", pci)) {
				fake.IRQ(20+i, action, function)
			}
			if got := roles(mustRead(t, fake.Root).NIC("eth1")); got != c.want {
				t.Errorf("with sysfs: %s, want %s", got, c.want)
			}
			fake.Remove("sys")
			if host := mustRead(t, fake.Root); c.owner != "" &&
				(host.NIC(c.owner) == nil || roles(host.NIC(c.owner)) != c.want) {
				t.Errorf("by names: %+v, want %s with %s", host.NICs, c.owner, c.want)
			}
		})
	}
}

func TestKernelOverrulesNames(t *testing.T) {
	fake := fakehost.New(t)
	fake.NIC("eth0", "0000:05:00.0", 2)
	for i, name := range []string{"eth0-TxRx-0", "eth0-TxRx-1", "wonder.a", "wonder.b"} {
		fake.IRQ(30+i, name, "0000:05:00.0")
	}
	queues := []netdev.Queue{{Index: 0, IRQ: 31}, {Index: 1, IRQ: 32}, {Index: 0, IRQ: 31, Transmit: true},
		{Index: 1, IRQ: 33, Transmit: true}}
	if err := netdev.Save(fake.Root, map[string]netdev.Settings{"eth0": {Queues: queues}}); err != nil {
		t.Fatal(err)
	}
	capture := t.TempDir()
	testenv.Write(t, capture, "interrupts", fake.Read("proc/interrupts")+"\n")
	fake.Write("proc/cmdline", "password=secret isolcpus=nohz,0-3:1/2")
	if err := Save(fake.Root, capture); err != nil {
		t.Fatal(err)
	}
	host := mustRead(t, capture)
	if got := roles(host.NIC("eth0")); got != "unknown0 rxtx0 rx1 tx1" ||
		!slices.Equal(host.ReservedCPUs(), []int{0, 2}) {
		t.Errorf("got %s, and %v reserved", got, host.Reserved)
	}
	if text, _ := os.ReadFile(filepath.Join(capture, "proc/cmdline")); strings.Contains(string(text), "secret") {
		t.Errorf("the capture has %q", text)
	}
}

func TestSysfsCopiedInPart(t *testing.T) {
	fake := fakehost.Usual(t)
	fake.Remove("sys/class/net/eth0/device") // as in a sosreport
	fake.Remove("sys/class/net/eth0/queues")
	testenv.Write(t, fake.Root, "sys/devices/system/cpu/online", "0-1\n\x00\x00")
	if got := mustRead(t, fake.Root).Online(); !slices.Equal(got, []int{0, 1}) {
		t.Errorf("a file that tar padded gives CPUs %v", got)
	}
	const want = "rxtx0 rxtx1 rxtx2 rxtx3 control"
	if got := roles(mustRead(t, fake.Root).NIC("eth0")); got != want {
		t.Errorf("without the device's link: %s", got)
	}
	fake.Remove("sys")
	fake.Write("sys/class/net/eth0/flags", "0x1003")
	if host := mustRead(t, fake.Root); roles(host.NIC("eth0")) != want || host.NIC("eth1") == nil {
		t.Errorf("without any links: %+v", host.NICs)
	}
}

// A busy queue is polled, so it may interrupt least.
func TestLoadGoesByPackets(t *testing.T) {
	host := &Host{NICs: []NIC{{Name: "eth0", IRQs: []IRQ{{Number: 1, Role: RoleRX},
		{Number: 2, Role: RoleRX, Queue: 1}}}}}
	after := counters{cpus: []int{0, 1}, irqs: map[int][]uint64{1: {50, 0}, 2: {400, 600}}}
	after.queues = map[string]map[int]uint64{"eth0": {0: 9000, 1: 1000}}
	want := Load{1: {9000, []int{0}}, 2: {1000, []int{0, 1}}}
	if got := loadBetween(host, counters{cpus: after.cpus}, after, 1000); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestVirtualNICHasNoInterruptsWhateverItsName(t *testing.T) {
	fake := fakehost.New(t)
	fake.NIC("eth0", "", 2)
	fake.IRQ(30, "eth0-TxRx-0", "")
	if nic := mustRead(t, fake.Root).NIC("eth0"); len(nic.IRQs) > 0 {
		t.Errorf("a veth got the machine's %+v", nic.IRQs)
	}
}

func TestPortsOfOneFunctionShareOutItsVectors(t *testing.T) {
	fake := fakehost.New(t)
	for i, name := range []string{"eth0", "eth1"} {
		fake.NIC(name, "0000:05:00.0", 1)
		fake.IRQ(30+i, name+"-0", "0000:05:00.0")
	}
	for i, nic := range mustRead(t, fake.Root).NICs {
		if len(nic.IRQs) != 1 || nic.IRQs[0].Number != 30+i {
			t.Errorf("%s has %+v", nic.Name, nic.IRQs)
		}
	}
}

// layered has a VLAN on a bond, Hyper-V's NIC over a virtual function, SMT, nodes and a managed IRQ.
func layered(t *testing.T) *fakehost.Tree {
	fake := fakehost.Usual(t)
	fake.NIC("bond0", "", 2)
	fake.NIC("vlan7", "", 1)
	fake.NIC("hv0", "vmbus/guid", 2)
	for _, pair := range [][2]string{{"vlan7", "bond0"}, {"bond0", "eth0"}, {"bond0", "eth1"}, {"hv0", "eth1"}} {
		fake.Link("sys/class/net/"+pair[0]+"/lower_"+pair[1], "sys/class/net/"+pair[1])
	}
	fake.Write("sys/devices/vmbus/guid/channels/14/cpu", "2")
	fake.Write("sys/class/net/eth0/device/numa_node", "1")
	fake.Write("sys/devices/system/node/node1/cpulist", "2-3")
	fake.Write("sys/devices/system/cpu/cpu3/topology/thread_siblings_list", "2-3")
	fake.Write("sys/devices/system/cpu/isolated", "3")
	fake.Write("sys/devices/system/cpu/nohz_full", "(null)")
	if err := os.Chmod(filepath.Join(fake.Root, "proc/irq/31/smp_affinity"), 0o444); err != nil {
		t.Fatal(err)
	}
	return fake
}

func TestLayers(t *testing.T) {
	host := mustRead(t, layered(t).Root)
	for name, want := range map[string][]string{"vlan7": {"eth0", "eth1"}, "hv0": {"hv0", "eth1"}, "eth0": {"eth0"}} {
		var got []string
		for _, nic := range host.Carriers(name, name) {
			got = append(got, nic.Name)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s is carried by %v, want %v", name, got, want)
		}
	}
	if selected, err := host.Select("vlan7"); err != nil || len(selected) != 4 {
		t.Errorf("vlan7 selects %d interfaces, %v", len(selected), err)
	}
	if got := host.CPUs[3]; got != (CPU{ID: 3, Node: 1, Core: 2, Isolated: true}) || host.CPUs[0].Node != Unknown {
		t.Errorf("CPUs: %+v", host.CPUs)
	}
	eth0 := host.NIC("eth0")
	if eth0.Node != 1 || eth0.IRQs[0].Fixed || !eth0.IRQs[1].Fixed || host.NIC("eth1").TX[0].XPS != nil ||
		eth0.TX[0].XPS == nil {
		t.Errorf("NICs: %+v", host.NICs)
	}
	if got := host.NIC("hv0").Channels; !slices.Equal(got, []Channel{{14, 2}}) || len(host.Warnings) > 0 {
		t.Errorf("channels %v, warnings %v", got, host.Warnings)
	}
}

func TestCaptureAndJSONKeepEverything(t *testing.T) {
	fake, capture := layered(t), t.TempDir()
	if err := Save(fake.Root, capture); err != nil {
		t.Fatal(err)
	}
	testenv.Write(t, capture, "interrupts", fake.Read("proc/interrupts")+"\n")
	want := mustRead(t, fake.Root)
	if got := mustRead(t, capture); !reflect.DeepEqual(got, want) {
		t.Errorf("the capture reads\n%+v, want\n%+v", got, want)
	}
	var decoded Host
	text, _ := json.Marshal(want)
	if err := json.Unmarshal(text, &decoded); err != nil || !reflect.DeepEqual(decoded.NICs, want.NICs) ||
		!slices.Equal(decoded.CPUs, want.CPUs) {
		t.Errorf("JSON gives %+v, %v", decoded, err)
	}
}

func TestPublicCaptures(t *testing.T) {
	for _, c := range []struct {
		capture, nic string
		queues       int
	}{
		{"arm64-ena-8cpu", "eth0", 8}, {"core0-ixgbe-12cpu", "eth1", 8}, {"core0-mlx5-4cpu", "0000:01:00.1", 4},
		{"kvm-shared-irq", "eth1", 1},
		{"virtio-4cpu", "virtio0", 1}, {"vmware-2of128cpu", "ens33", 1}, {"x86-104cpu", "ens1f0", 104},
		{"x86-104cpu", "0000:19:00.0", 63},
	} {
		nic := mustRead(t, testenv.Shared(t, "data/proc/"+c.capture)).NIC(c.nic)
		if nic == nil || len(slices.DeleteFunc(nic.IRQs, func(irq IRQ) bool { return !irq.Receives() })) != c.queues {
			t.Errorf("%s: %s is %+v, want %d queues", c.capture, c.nic, nic, c.queues)
		}
	}
}

func TestRateSurvivesAWrap(t *testing.T) {
	before := counters{cpus: []int{0, 2}, irqs: map[int][]uint64{7: {1<<32 - 10, 500}}}
	after := counters{cpus: []int{0, 2}, irqs: map[int][]uint64{7: {30, 560}}}
	if got := irqActivity(7, before, after, 2); got.Rate != 50 || got.Busiest != 2 {
		t.Errorf("got %+v", got)
	}
}
