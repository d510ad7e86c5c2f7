// Package tasks follows the threads of named processes and their descendants.
//
// It reads /proc itself because a sample visits every thread: gopsutil and procfs
// both scan all 52 fields of a stat file through reflection or several files.
package tasks

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/procfile"
)

// commLength is where the kernel cuts a task's name.
const commLength = 15

// Thread is one thread's counters.
type Thread struct {
	PID     int    `json:"pid"`
	TID     int    `json:"tid"`
	Name    string `json:"name"`
	CPU     int    `json:"cpu"`
	Ticks   uint64 `json:"ticks"`
	Started uint64 `json:"started"`
}

// Detail is what is known of a thread that is watched live. Captures do not store it.
type Detail struct {
	UserTicks uint64
	// ChildTicks is the time of the children that its process has waited for, and
	// ThreadTicks that of its threads that have ended. Only a process's first thread has them.
	ChildTicks, ThreadTicks uint64
	// Waited is the nanoseconds spent ready to run and waiting for a core, or nil if they are not counted.
	Waited  *uint64
	Allowed string // its CPUs, as a list

	ticks uint64 // when Allowed was read
}

// Watcher knows which processes to read.
type Watcher struct {
	proc  string
	roots map[int]uint64 // the pids asked for, and when they started
	names []string
	pids  []int

	others  map[int]procfile.Task
	details map[int]Detail // by thread, as of the last reading
	unread  bool           // nothing has been read since the first search
}

// Watch finds the processes under proc. A pid or a name that matches none is a
// *headroom.InputError.
func Watch(proc string, pids []int, names []string) (*Watcher, error) {
	w := &Watcher{proc: proc, roots: map[int]uint64{}, unread: true}
	all := w.processes()
	for _, pid := range pids {
		process, found := all[pid]
		if !found {
			return nil, headroom.Invalid("no process has the id %d", pid).
				Try("give the id of the server's main process")
		}
		w.roots[pid] = process.Started
	}
	running := map[string]bool{}
	for _, process := range all {
		running[process.Name] = true
	}
	for _, name := range names {
		comm := name[:min(len(name), commLength)]
		if !running[comm] {
			return nil, headroom.Invalid("no process is named %q", name).Try("give the name as 'ps -eo comm' shows it")
		}
		w.names = append(w.names, comm)
	}
	w.choose(all)
	return w, nil
}

// Read returns the watched threads, never nil, and their processes. With search
// it first looks for processes that have started since.
func (w *Watcher) Read(search bool) (threads []Thread, pids []int) {
	if search && !w.unread {
		w.choose(w.processes())
	}
	threads = []Thread{}
	details := map[int]Detail{}
	for _, pid := range w.pids {
		dir := filepath.Join(w.proc, strconv.Itoa(pid), "task")
		var living uint64
		for _, tid := range ids(dir) {
			thread := threadFiles(filepath.Join(dir, strconv.Itoa(tid)))
			stat := thread.read("stat")
			task, ok := parseTask([]byte(stat))
			if !ok {
				continue // it ended
			}
			threads = append(threads,
				Thread{PID: pid, TID: tid, Name: task.Name, CPU: task.CPU, Ticks: task.Ticks, Started: task.Started})
			detail := w.details[tid]
			// Its CPUs cost the most to read, and seldom change.
			if detail.Allowed == "" || search && task.Ticks != detail.ticks {
				detail.Allowed, detail.ticks = thread.allowed(), task.Ticks
			}
			detail.UserTicks, detail.Waited = statField(stat, 14), thread.waited()
			if tid == pid {
				detail.ChildTicks = statField(stat, 16) + statField(stat, 17)
			}
			details[tid], living = detail, living+task.Ticks
		}
		// A process's own count includes the threads that have ended. Rounding must not make their part fall.
		if first, lives := details[pid]; lives {
			if whole, _ := readTask(w.proc, pid); whole.Ticks > living+first.ThreadTicks {
				first.ThreadTicks = whole.Ticks - living
				details[pid] = first
			}
		}
	}
	w.details, w.unread = details, false
	return threads, w.pids
}

// Details returns more about the threads of the last reading, by id. The map is not changed afterwards.
func (w *Watcher) Details() map[int]Detail { return w.details }

// Others returns, as of the last search, the processes that are not watched, but for
// the caller. The map is not changed afterwards.
func (w *Watcher) Others() map[int]procfile.Task { return w.others }

// threadFiles is a thread's directory.
type threadFiles string

func (t threadFiles) read(name string) string {
	data, _ := os.ReadFile(filepath.Join(string(t), name))
	return string(data)
}

func (t threadFiles) allowed() string {
	_, rest, _ := strings.Cut(t.read("status"), "\nCpus_allowed_list:")
	list, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(list)
}

// waited is nil for a kernel that keeps no such counts, and writes zeros.
func (t threadFiles) waited() *uint64 {
	fields := strings.Fields(t.read("schedstat"))
	if len(fields) != 3 || fields[2] == "0" {
		return nil
	}
	waited, _ := strconv.ParseUint(fields[1], 10, 64)
	return &waited
}

// statField returns a field after the name, by its number in proc_pid_stat(5).
func statField(stat string, number int) uint64 {
	at := 3
	for field := range strings.FieldsSeq(stat[strings.LastIndexByte(stat, ')')+1:]) {
		if at++; at > number {
			value, _ := strconv.ParseUint(field, 10, 64)
			return value
		}
	}
	return 0
}

func (w *Watcher) processes() map[int]procfile.Task {
	all := map[int]procfile.Task{}
	for _, pid := range ids(w.proc) {
		if task, ok := readTask(w.proc, pid); ok {
			all[pid] = task
		}
	}
	return all
}

// choose picks the named processes and their descendants, but never the watcher's
// own unless it is named by its id.
func (w *Watcher) choose(all map[int]procfile.Task) {
	children := map[int][]int{}
	var pending []int
	for pid, process := range all {
		started, isRoot := w.roots[pid]
		if pid == os.Getpid() && !isRoot {
			continue
		}
		children[process.Parent] = append(children[process.Parent], pid)
		if isRoot && started == process.Started || slices.Contains(w.names, process.Name) {
			pending = append(pending, pid)
		}
	}
	for i := 0; i < len(pending); i++ {
		pending = append(pending, children[pending[i]]...)
		delete(children, pending[i])
	}
	slices.Sort(pending)
	w.pids, w.others = slices.Compact(pending), all
	for _, pid := range w.pids {
		delete(w.others, pid)
	}
	delete(w.others, os.Getpid())
}

func readTask(dir string, id int) (procfile.Task, bool) {
	data, err := os.ReadFile(filepath.Join(dir, strconv.Itoa(id), "stat"))
	if err != nil {
		return procfile.Task{}, false // it ended
	}
	return parseTask(data)
}

func parseTask(data []byte) (procfile.Task, bool) {
	task, ok := procfile.ParseTask(data)
	task.Name = strings.ToValidUTF8(task.Name, "?")
	return task, ok
}

// ids returns the names in a directory that are numbers.
func ids(dir string) []int {
	entries, _ := os.ReadDir(dir)
	var ids []int
	for _, entry := range entries {
		if id, err := strconv.Atoi(entry.Name()); err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}
