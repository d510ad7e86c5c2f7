package probes

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/linux/netdev"
	"github.com/headroom/headroom/internal/linux/procfile"
	"github.com/headroom/headroom/internal/linux/proctable"
	"github.com/headroom/headroom/probes/internal/cgroup"
	"github.com/headroom/headroom/probes/internal/softirqtime"
	"github.com/headroom/headroom/probes/internal/tasks"
)

const bootIDPath = "proc/sys/kernel/random/boot_id"

// reader takes snapshots under one root, and keeps its files open between them.
type reader struct {
	root   string
	live   bool // root holds a running kernel's files, not copies
	bootID string
	files  []*os.File // beside counterFiles; nil where there is none
	buffer []byte
	tables [2]procfile.Table // the last interrupts and softirqs
	clock  time.Time         // when the last snapshot was read
	// keep, if set, is handed each file as it was read.
	keep func(path string, data []byte)

	tracer   *softirqtime.Tracer
	watcher  *tasks.Watcher
	tiers    func() []Tier // may be nil
	receive  *receiveReader
	cgroups  *cgroup.Reader
	slow     slowCounters
	hertz    *frequencyReader // nil unless the host shows frequencies
	warnings headroom.Warnings
}

func newReader(options Options) (*reader, error) {
	root := filepath.Clean(cmp.Or(options.Root, "/"))
	if info, err := os.Stat(root); err != nil || !info.IsDir() {
		return nil, headroom.Invalid("not a directory that can be read").
			Try("name a capture made by 'headroom probe --save DIR'").At(root, 0)
	}
	r := &reader{root: root, live: root == "/" || netdev.Live(root), bootID: readText(root, bootIDPath)}
	if len(options.PIDs)+len(options.Processes) > 0 || options.Tiers != nil {
		r.tiers = options.Tiers
		var err error
		if r.watcher, err = tasks.Watch(options.PIDs, options.Processes); err != nil {
			return nil, err
		}
	}
	if err := r.open(); err != nil {
		r.close()
		return nil, err
	}
	if !r.live {
		return r, nil
	}
	r.receive, r.cgroups = openReceiveReader(root), cgroup.Open("/")
	r.hertz = newFrequencyReader(root)
	if options.EBPF {
		var err error
		if r.tracer, err = softirqtime.Attach(); err != nil && os.Geteuid() == 0 {
			r.warnings.Addf("softirq time is from tick samples, as eBPF is not available: %v", err)
		}
	}
	return r, nil
}

func (r *reader) open() error {
	for _, counter := range counterFiles {
		var file *os.File
		places := counter.places(r.root)
		if at := slices.IndexFunc(places, isFile); at >= 0 {
			var err error
			if file, err = os.Open(places[at]); err != nil && !r.live {
				return unreadable(places[at], err)
			}
		}
		r.files = append(r.files, file)
	}
	return nil
}

func unreadable(path string, err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	return headroom.Invalid("cannot be read: %v", err).At(path, 0)
}

func (r *reader) close() {
	for _, file := range r.files {
		if file != nil {
			file.Close()
		}
	}
	if r.watcher != nil {
		r.watcher.Close()
	}
	if r.tracer != nil {
		r.tracer.Close()
	}
	if r.receive != nil {
		r.receive.close()
	}
}

// read takes a snapshot. Unless slow is set, the slow sources keep their last values.
func (r *reader) read(slow bool) (*Snapshot, error) {
	r.clock = time.Now()
	s := &Snapshot{origin: r.root, bootID: r.bootID, interrupts: r.tables[0], softirqs: r.tables[1],
		warnings: slices.Clone(r.warnings)}
	for i, counter := range counterFiles {
		cpuset.GiveWay()
		if err := r.readFile(s, counter, r.files[i]); err != nil {
			return nil, err
		}
	}
	r.tables = [2]procfile.Table{s.interrupts, s.softirqs}
	if r.tracer != nil {
		s.exact = r.tracer.Read(softirqRuns(s.softirqs))
		s.estimates = r.tracer.Estimates()
	}
	s.numberSoftnet()
	if len(s.online()) == 0 {
		return nil, headroom.Invalid("holds none of interrupts, softirqs, stat and softnet_stat").
			Try("put copies of those files of /proc in it, or make a capture with 'headroom probe --save DIR'").
			At(r.root, 0)
	}
	if !r.live {
		return s, s.readSidecar(r.root)
	}
	cpuset.GiveWay()
	if r.watcher != nil {
		r.readWatched(s, slow)
	}
	cpuset.GiveWay()
	if slow {
		r.slow = slowCounters{receiveCounters: r.receive.read(s), Cgroups: r.cgroups.Read(slices.Collect(maps.Keys(s.watched.Processes))),
			Hertz: r.hertz.read(s.online())}
	}
	if r.cgroups.Hidden() {
		s.warnings.Add("the server's cgroup cannot be seen from this container, so its throttling was not checked")
	}
	s.Time, s.slow = r.clock, r.slow
	return s, nil
}

func softirqRuns(table procfile.Table) map[int]softirqtime.Runs {
	byColumn := make([]softirqtime.Runs, len(table.CPUs))
	for _, row := range table.Rows {
		if kind := slices.Index(softirqtime.Names[:], row.Label); kind >= 0 {
			for column, count := range row.Counts {
				byColumn[column][kind] = uint32(count)
			}
		}
	}
	runs := make(map[int]softirqtime.Runs, len(table.CPUs))
	for column, cpu := range table.CPUs {
		runs[cpu] = byColumn[column]
	}
	return runs
}

// readWatched leaves the threads unknown if the processes of no tier can be seen.
func (r *reader) readWatched(s *Snapshot, search bool) {
	var groups []tasks.Group
	if r.tiers != nil {
		s.tiers = r.tiers()
		for _, tier := range s.tiers {
			if len(tier.PIDs) > 0 {
				groups = append(groups, tasks.Group{ID: tier.ID, Roots: proctable.Roots{PIDs: tier.PIDs, Whole: tier.Named}})
			}
		}
	}
	s.watched = r.watcher.Read(groups, search)
	if r.tiers != nil && len(groups)+len(s.watched.Threads) == 0 {
		return
	}
	s.threads = s.watched.Threads
	if len(s.threads) == 0 {
		s.warnings.Add("the watched processes ended")
	}
}

// readFile adds a file to a snapshot. A copy that makes no sense is an error, as
// someone can mend it; a kernel's file that makes none is missing.
func (r *reader) readFile(s *Snapshot, counter counterFile, file *os.File) error {
	if file == nil {
		counter.lose(s)
		return nil
	}
	data, err := readAll(file, r.buffer)
	switch {
	case err != nil && !r.live:
		return err
	case len(data) == 0: // masked in a container, or switched off
		counter.lose(s)
		if !r.live {
			s.warnings.Addf("%s is empty", file.Name())
		}
		return nil
	}
	cpuset.GiveWay()
	r.buffer = data
	if r.keep != nil {
		r.keep("proc/"+counter.path, data)
	}
	if err = counter.parse(s, file.Name(), data); err != nil && r.live {
		counter.lose(s)
		s.warnings.Addf("left out: %v", err)
		return nil
	}
	return err
}
