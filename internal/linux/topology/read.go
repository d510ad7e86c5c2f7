package topology

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/netdev"
	"github.com/headroom/headroom/internal/linux/procfile"
)

// FlowEntriesPath is the size of RFS's table, which all NICs share.
const FlowEntriesPath = "proc/sys/net/core/rps_sock_flow_entries"

// Line is a numbered row of /proc/interrupts, without its counts.
type Line struct {
	Number  int
	Actions []string
	Fired   bool
}

// Read describes the host under root: "/" for the running system, or a capture
// directory with proc/ and sys/ trees or a loose "interrupts" file, or that file
// itself. What a capture lacks is unknown in the result, and is no error.
func Read(root string) (*Host, error) {
	host, _, err := read(root, nil)
	return host, err
}

// FromLines describes a host from its CPU ids and the names of its interrupts alone.
func FromLines(cpus []int, lines []Line) *Host {
	actions := classifyLines(lines)
	host := &Host{CPUs: make([]CPU, len(cpus)), NICs: guessNICs(actions)}
	for i := range host.NICs {
		settleIRQs(&host.NICs[i], ownActions(&host.NICs[i], nil, actions, nil))
	}
	for i, id := range cpus {
		host.CPUs[i] = CPU{ID: id, Node: Unknown, Core: id}
	}
	return host
}

func read(root string, quiet map[string]bool) (*Host, *source, error) {
	root, err := filepath.Abs(root)
	if err != nil {
		return nil, nil, err
	}
	s := &source{root: root, quiet: quiet}
	if info := s.stat("."); info == nil || !info.IsDir() && !info.Mode().IsRegular() {
		return nil, nil, headroom.Invalid("not a directory or a file").Try("name a capture made by 'headroom probe --save DIR'").At(root, 0)
	} else if !info.IsDir() && info.Size() == 0 && !strings.HasPrefix(root, "/proc/") {
		return nil, nil, headroom.Invalid("is empty").Try("copy the file with cat: /proc gives its size as 0").At(root,
			0)
	}
	table, err := Interrupts(root)
	if err != nil {
		return nil, nil, err
	}
	drivers, err := netdev.Open(root)
	if err != nil {
		return nil, nil, err
	}
	defer drivers.Close()
	host := &Host{CPUs: s.readCPUs(table.CPUs), Distances: s.readDistances(), FlowEntries: s.number(FlowEntriesPath)}
	host.NICs, host.Reserved = s.readNICs(numberedLines(table), drivers), s.readReservations(host.Online())
	host.Warnings = slices.Concat(table.Warnings, s.warnings)
	return host, s, nil
}

// Interrupts reads /proc/interrupts under root, or the loose file of a capture.
// The table is empty when there is neither.
func Interrupts(root string) (procfile.Table, error) {
	for _, name := range []string{"proc/interrupts", "interrupts", "interrupts.txt", "."} {
		path := filepath.Join(root, name)
		if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) ||
			err == nil && !info.Mode().IsRegular() {
			continue
		}
		data, err := os.ReadFile(path)
		if err != nil {
			return procfile.Table{}, err
		}
		if len(data) > 0 { // a container may mask the file
			return procfile.ParseTable(path, data)
		}
	}
	return procfile.Table{}, nil
}

func numberedLines(table procfile.Table) []Line {
	var lines []Line
	for _, row := range table.Rows {
		if number, err := strconv.Atoi(row.Label); err == nil && row.Numbered() {
			lines = append(lines, Line{number, row.Actions(), slices.Max(row.Counts) > 0})
		}
	}
	return lines
}
