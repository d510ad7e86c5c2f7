package experiment

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/headroom/headroom/internal/experiment/level"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/linux/pausetimer"
	"github.com/headroom/headroom/internal/linux/serverproc"
	"github.com/headroom/headroom/probes"
)

// SamplePeriod matches the generator's intervals.
const SamplePeriod = 250 * time.Millisecond

// ErrLost is in the errors of a host that can no longer be reached. It ends an experiment.
var ErrLost = errors.New("lost the link")

// Machine is the machine that is probed and on which levels are set.
type Machine interface {
	// Describe returns its facts as they are now.
	Describe(ctx context.Context) (probes.Host, error)
	// FindServer returns the processes that were named, or else those that listen at the target.
	// From then on Watch follows them, and the tiers behind them.
	FindServer(ctx context.Context, target Target) (serverproc.Server, error)
	// TimePauses runs timers on the CPUs until stop is called.
	TimePauses(ctx context.Context, cpus []int) (stop func() pausetimer.Timing, err error)
	// Watch delivers samples, stamped by this machine's clock, until it is stopped.
	Watch(ctx context.Context, deliver func(probes.Delta)) (Watcher, error)
	// Hold sets the server to a level until release is called, or this process ends.
	Hold(ctx context.Context, setting level.Setting) (release func() error, err error)
}

// Watcher is a running probes.Sampler, here or elsewhere.
type Watcher interface {
	Mark() time.Time
	Stop() error
}

// Local is this machine, watched as its options say.
type Local struct {
	Options probes.Options

	tracker *serverproc.Tracker // nil until a server has been looked for
	query   serverproc.Query
	pinned  []int // the server's CPUs, if it is pinned
}

// Describe reads the host's facts.
func (l *Local) Describe(context.Context) (probes.Host, error) {
	return probes.ReadHost(l.Options.Root)
}

// FindServer finds nothing for a target on another machine. It looks anew only if the server
// that it knows has ended, as it does when it is restarted.
func (l *Local) FindServer(_ context.Context, target Target) (serverproc.Server, error) {
	query := serverproc.Query{Targets: target.endpoints(), PIDs: l.Options.PIDs, Names: l.Options.Processes,
		Here: target.Here || target.IsLoopback() || target.IsThisHost()}
	var server serverproc.Server
	known := l.tracker != nil && reflect.DeepEqual(query, l.query)
	if known {
		server = l.tracker.Server()
	}
	if !known || server.Absent && (query.Here || len(l.tracker.Tiers()) > 0) {
		tracker, err := serverproc.Track(query)
		if err != nil {
			return server, err
		}
		l.tracker, l.query, server = tracker, query, tracker.Server()
	}
	l.pinned = server.Pinned
	if server.Absent && !query.Here {
		return serverproc.Server{}, nil
	}
	return server, nil
}

// TimePauses starts the timers, and keeps this process's other threads out of the server's way.
// A server that may use several idle CPUs finds one that they are not on.
func (l *Local) TimePauses(_ context.Context, cpus []int) (stop func() pausetimer.Timing, err error) {
	server := l.pinned
	if len(server) == 0 && len(cpus) == 1 {
		server = cpus
	}
	release, stopTimers := cpuset.KeepOff(server), pausetimer.Start(cpus)
	return func() pausetimer.Timing {
		defer release()
		return stopTimers()
	}, nil
}

// Watch starts a sampler, and beside it the search for tiers.
func (l *Local) Watch(ctx context.Context, deliver func(probes.Delta)) (Watcher, error) {
	if l.tracker == nil {
		return probes.Start(ctx, l.Options, SamplePeriod, deliver)
	}
	options, tracker := l.Options, l.tracker
	options.PIDs, options.Processes = nil, nil // which are among the tiers
	if len(tracker.Tiers()) > 0 || l.query.Here {
		options.Tiers = func() []probes.Tier { return probesTiers(tracker.Tiers()) }
	}
	sampler, err := probes.Start(ctx, options, SamplePeriod, deliver)
	if err != nil {
		return nil, err
	}
	return &tierWatcher{Sampler: sampler, tracker: tracker, stopFollowing: sync.OnceFunc(tracker.Follow(options.EBPF))}, nil
}

func probesTiers(tiers []serverproc.Tier) (all []probes.Tier) {
	for _, t := range tiers {
		all = append(all, probes.Tier{ID: t.ID, Caller: t.Caller, Name: t.Name, Network: t.Network, Address: t.Address,
			PIDs: t.PIDs, Named: t.Named, Remote: t.Remote, Unseen: t.Unseen, Queues: probes.Queues(t.Queues)})
	}
	return all
}

// tierWatcher sees to it that the measured window, which lies between two marks, has a look at the
// queues. It ends the search with that window, so that the budget is not spent on the drain.
type tierWatcher struct {
	*probes.Sampler
	tracker       *serverproc.Tracker
	stopFollowing func()
	opened        atomic.Pointer[time.Time]
}

func (w *tierWatcher) Mark() time.Time {
	if !w.opened.CompareAndSwap(nil, new(time.Now())) {
		w.tracker.LookSince(*w.opened.Load())
		defer w.stopFollowing()
	}
	return w.Sampler.Mark()
}

func (w *tierWatcher) Stop() error {
	w.stopFollowing()
	return w.Sampler.Stop()
}

// Hold has this very program keep the level.
func (*Local) Hold(ctx context.Context, setting level.Setting) (release func() error, err error) {
	keeper, err := selfCommand("agent", "level")
	if err != nil {
		return nil, err
	}
	return level.Hold(ctx, keeper, setting)
}

// selfCommand runs this very program.
func selfCommand(args ...string) (*exec.Cmd, error) {
	self, err := os.Executable()
	return exec.Command(self, args...), err
}
