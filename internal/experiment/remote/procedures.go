package remote

import (
	"time"

	"github.com/headroom/headroom/internal/experiment"
	"github.com/headroom/headroom/internal/experiment/level"
	"github.com/headroom/headroom/internal/experiment/remote/wire"
	"github.com/headroom/headroom/internal/linux/serverproc"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/probes"
)

// What an agent does, besides changing affinity.
const (
	procBoot     wire.Procedure[wire.None, wire.None, string]               = "boot"
	procClock    wire.Procedure[wire.None, wire.None, clockReading]         = "clock"
	procDescribe wire.Procedure[wire.None, wire.None, probes.Host]          = "describe"
	procCapture  wire.Procedure[probes.Options, wire.None, []capturedEntry] = "capture"
	procFind     wire.Procedure[findRequest, wire.None, serverproc.Server]  = "find"
	// procPauses runs timers on some CPUs until it is stopped.
	procPauses wire.Procedure[[]int, wire.None, timing] = "pauses"
	// procSample sends nil once it has begun, and takes a sample at every note.
	procSample wire.Procedure[sampleRequest, *sample, wire.None] = "sample"
	// procLevel sends one event when the level is set, and holds it until it is stopped.
	procLevel wire.Procedure[level.Setting, wire.None, wire.None] = "level"
	// procLoad waits, once it is ready, for a note with the tick at which to start.
	procLoad wire.Procedure[loadRequest, loadEvent, *loadgen.Result] = "load"
)

type findRequest struct {
	Target  experiment.Target
	Options probes.Options
}

type sampleRequest struct {
	Options probes.Options
	Period  time.Duration
	// Tiers asks instead for the watch of an experiment, which follows the server that was last found.
	Tiers bool
}

type sample struct {
	Delta      probes.Delta
	Start, End tick
}

type loadRequest struct {
	Config loadgen.Config
	// RecordsUntil is the offset up to which the requests planned are sent back.
	RecordsUntil float64
}

// loadEvent has one of Ready, Start and Interval.
type loadEvent struct {
	Ready    bool              `json:",omitempty"`
	Start    *loadgen.Start    `json:",omitempty"`
	Interval *loadgen.Interval `json:",omitempty"`
	// Records are those that ended in the Interval, as a gob: JSON would cost a
	// generator several times as much.
	Records []byte `json:",omitempty"`
}
