package testenv

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Network is hosts with real sshd, each in network, mount, PID and host-name
// namespaces of its own, on a bridge in one more such host. Each has the accounts
// root and tester, who may use sudo, and guest, who may not. All of it ends with
// the test, or with its process.
type Network struct {
	// Control has the bridge and no sshd.
	Control *Node
	// SSHConfig lets ssh on Control log in to each host by its name, as root.
	SSHConfig string

	tb  testing.TB
	dir string
}

// Node is one machine of a Network. Its NIC, eth0, has four queues.
type Node struct {
	Name, Address string

	tb   testing.TB
	init *exec.Cmd
}

// TesterHome is awkward on purpose.
const TesterHome = `/run/home/-it's a "home"`

// hostInit is process 1 of a host. It reaps orphans until its input closes.
const hostInit = `set -e
mount --make-rprivate /
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs -o mode=755 tmpfs /run
mount --bind "$1/passwd" /etc/passwd
mount --bind "$1/sudoers" /etc/sudoers
mount --bind "$1/hosts" /etc/hosts
cp "$1/key.pub" /run/authorized_keys
mkdir -p /run/sshd /run/home/root
install -d -o 4001 "$3"
install -d -o 4002 /run/home/guest
echo "$2" >/proc/sys/kernel/hostname
ip link set lo up
echo up
cat >/dev/null
true`

// NewNetwork returns a network that has only its Control.
func NewNetwork(tb testing.TB) *Network {
	tb.Helper()
	NeedRoot(tb)
	for _, program := range []string{"ssh", "sshd", "sudo", "ip", "nsenter"} {
		Program(tb, program)
	}
	n := &Network{tb: tb, dir: tb.TempDir()}
	key := filepath.Join(n.dir, "key")
	if output, err := exec.Command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key).CombinedOutput(); err != nil {
		tb.Fatalf("ssh-keygen: %v: %s", err, output)
	}
	public, err := os.ReadFile(key + ".pub")
	if err != nil {
		tb.Fatal(err)
	}
	Write(tb, n.dir, "passwd", "root:*:0:0::/run/home/root:/bin/sh\nsshd:*:4000:65534::/run/sshd:/bin/false\nnobody:*:65534:65534::/:/bin/false\n"+
		"tester:*:4001:65534::"+TesterHome+":/bin/bash\nguest:*:4002:65534::/run/home/guest:/bin/sh\n")
	Write(tb, n.dir, "sudoers", "Defaults !fqdn\ntester ALL=(ALL) NOPASSWD: ALL\n")
	Write(tb, n.dir, "hosts", "127.0.0.1 localhost\n")
	known := Write(tb, n.dir, "known_hosts", "* "+string(public))
	n.SSHConfig = Write(tb, n.dir, `-ssh "config's" file`,
		fmt.Sprintf("User root\nIdentityFile %q\nIdentitiesOnly yes\nIdentityAgent none\nUserKnownHostsFile %q\nBatchMode yes\nKexAlgorithms curve25519-sha256\n", key, known))
	n.Control = n.boot("control", "198.18.0.1")
	n.Control.Run("ip link add bridge type bridge; ip address add 198.18.0.1/24 dev bridge; ip link set bridge up")
	return n
}

func (n *Network) boot(name, address string) *Node {
	n.tb.Helper()
	h := &Node{Name: name, Address: address, tb: n.tb, init: exec.Command("sh", "-c", hostInit, "init", n.dir, name, TesterHome)}
	h.init.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS | syscall.CLONE_NEWPID | syscall.CLONE_NEWUTS}
	h.init.Env, h.init.Stderr = append(os.Environ(), "PATH="+os.Getenv("PATH")+":/usr/sbin"), os.Stderr
	life, _ := h.init.StdinPipe()
	output, _ := h.init.StdoutPipe()
	if err := h.init.Start(); err != nil {
		Lacks(n.tb, "namespaces: "+err.Error())
	}
	n.tb.Cleanup(func() { _, _ = life.Close(), h.init.Wait() })
	if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
		n.tb.Fatalf("the host %s did not start", name)
	}
	return h
}

// Add starts a host with the last byte of its address. Logins to it have this PATH.
func (n *Network) Add(name string, number int, path string) *Node {
	n.tb.Helper()
	h := n.boot(name, fmt.Sprint("198.18.0.", number))
	plug := n.Control.Command(Program(n.tb, "ip"), "link", "add", fmt.Sprint("port", number), "up", "master", "bridge", "numrxqueues", "4", "numtxqueues", "4",
		"type", "veth", "peer", "name", "eth0", "numrxqueues", "4", "numtxqueues", "4", "netns", strconv.Itoa(h.init.Process.Pid))
	if output, err := plug.CombinedOutput(); err != nil {
		n.tb.Fatalf("plug %s in: %v: %s", name, err, output)
	}
	config := Write(n.tb, n.dir, name+".conf", fmt.Sprintf(
		"HostKey %q\nAuthorizedKeysFile /run/authorized_keys\nStrictModes no\nUsePAM no\nPasswordAuthentication no\nPidFile none\nSetEnv %q\n",
		filepath.Join(n.dir, "key"), "PATH="+path))
	h.Run(`ip address add "$1/24" dev eth0; ip link set eth0 up; chmod 644 /run/authorized_keys; "$2" -f "$3" -E /run/sshd.log`, h.Address, Program(n.tb, "sshd"), config)
	h.Await("sshd to listen", "ss -Hltn sport = 22 | grep -q . && ip link show eth0 | grep -q 'state UP'")
	appendTo(n.tb, filepath.Join(n.dir, "hosts"), h.Address+" "+name+"\n")
	appendTo(n.tb, n.SSHConfig, fmt.Sprintf("Host %s\nHostName %s\n", name, h.Address))
	return h
}

func appendTo(tb testing.TB, path, text string) {
	old, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	Write(tb, filepath.Dir(path), filepath.Base(path), string(old)+text)
}

// Cut silently drops all packets between Control and a host. Other hosts still reach it.
func (n *Network) Cut(h *Node) {
	n.Control.Run(`ip route add blackhole "$1"`, h.Address)
	h.Run(`ip route add blackhole "$1"`, n.Control.Address)
}

func (h *Node) namespace(kind string) string {
	return fmt.Sprintf("/proc/%d/ns/%s", h.init.Process.Pid, kind)
}

// Path is where the test finds a file of the host's.
func (h *Node) Path(path string) string {
	return fmt.Sprintf("/proc/%d/root%s", h.init.Process.Pid, path)
}

// Command runs a program with the host's network and name, as a child that can be signalled.
func (h *Node) Command(args ...string) *exec.Cmd {
	return exec.CommandContext(h.tb.Context(), "nsenter", append([]string{"--net=" + h.namespace("net"), "--uts=" + h.namespace("uts"), "--"}, args...)...)
}

func (h *Node) shell(script string, args []string) ([]byte, error) {
	shell := exec.Command("nsenter", append([]string{"-t", strconv.Itoa(h.init.Process.Pid), "-n", "-m", "-p", "-u", "sh", "-ec", script, "sh"}, args...)...)
	shell.Env = h.init.Env
	return shell.CombinedOutput()
}

// Run runs a shell script in all of the host's namespaces, and returns its trimmed output.
func (h *Node) Run(script string, args ...string) string {
	h.tb.Helper()
	output, err := h.shell(script, args)
	if err != nil {
		h.tb.Fatalf("on %s: %s: %v\n%s", h.Name, script, err, output)
	}
	return strings.TrimSpace(string(output))
}

// Await repeats a script until it succeeds, for up to a minute.
func (h *Node) Await(what, script string, args ...string) {
	h.tb.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		output, err := h.shell(script, args)
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			h.tb.Fatalf("on %s, waited in vain for %s\n%s", h.Name, what, output)
		}
	}
}
