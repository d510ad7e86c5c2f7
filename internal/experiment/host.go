package experiment

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"time"

	"github.com/headroom/headroom/internal/experiment/level"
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
	FindServer(ctx context.Context, target Target) (serverproc.Server, error)
	// WithProcesses returns the same host with these processes watched, unless others were named.
	WithProcesses(pids []int) Machine
	// TimePauses runs timers on the CPUs until stop is called.
	TimePauses(ctx context.Context, cpus []int) (stop func() []pausetimer.Pause, err error)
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
type Local probes.Options

// Describe reads the host's facts.
func (l Local) Describe(context.Context) (probes.Host, error) { return probes.ReadHost(l.Root) }

// FindServer finds nothing for a target on another machine.
func (l Local) FindServer(_ context.Context, target Target) (serverproc.Server, error) {
	if !target.IsLoopback() && !target.IsThisHost() {
		return serverproc.Server{}, nil
	}
	return FindServer(target, probes.Options(l)), nil
}

// WithProcesses sets the processes to watch, unless some were named.
func (l Local) WithProcesses(pids []int) Machine {
	if len(l.PIDs)+len(l.Processes) == 0 {
		l.PIDs = pids
	}
	return l
}

// TimePauses starts the timers.
func (Local) TimePauses(_ context.Context, cpus []int) (stop func() []pausetimer.Pause, err error) {
	return pausetimer.Start(cpus), nil
}

// Watch starts a sampler.
func (l Local) Watch(ctx context.Context, deliver func(probes.Delta)) (Watcher, error) {
	return probes.Start(ctx, probes.Options(l), SamplePeriod, deliver)
}

// Hold has this very program keep the level.
func (Local) Hold(ctx context.Context, setting level.Setting) (release func() error, err error) {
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
