package experiment

import (
	"context"
	"os"
	"os/exec"
	"time"

	"github.com/headroom/headroom/probes"
)

// samplePeriod matches the generator's intervals.
const samplePeriod = 250 * time.Millisecond

// Host is the machine that is probed and on which levels are set.
type Host interface {
	// Remote reports whether the user named it as the server. The local host is
	// taken for the server's only if the target turns out to be on it.
	Remote() bool
	// Describe returns its facts as they are now.
	Describe(ctx context.Context) (probes.Host, error)
	// Watch delivers samples, stamped by this machine's clock, until it is stopped.
	Watch(ctx context.Context, deliver func(probes.Delta)) (Watcher, error)
	// Command returns a command that runs headroom there.
	Command(args ...string) (*exec.Cmd, error)
}

// Watcher is a running probes.Sampler, here or elsewhere.
type Watcher interface {
	Mark() time.Time
	Stop() error
}

// Local is this machine, watched as its options say.
type Local probes.Options

// Remote is false.
func (Local) Remote() bool { return false }

// Describe reads the host's facts.
func (l Local) Describe(context.Context) (probes.Host, error) { return probes.ReadHost(l.Root) }

// Watch starts a sampler.
func (l Local) Watch(ctx context.Context, deliver func(probes.Delta)) (Watcher, error) {
	return probes.Start(ctx, probes.Options(l), samplePeriod, deliver)
}

// Command runs this very program.
func (Local) Command(args ...string) (*exec.Cmd, error) {
	self, err := os.Executable()
	return exec.Command(self, args...), err
}
