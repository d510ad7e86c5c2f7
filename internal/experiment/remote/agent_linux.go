package remote

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/headroom/headroom/internal/experiment"
	"github.com/headroom/headroom/internal/experiment/level"
	"github.com/headroom/headroom/internal/experiment/remote/wire"
	"github.com/headroom/headroom/internal/linux/serverproc"
	"github.com/headroom/headroom/internal/testbed/lab"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/probes"
)

// agent is the far end of a Link.
type agent struct {
	born time.Time
	host *experiment.Local
}

// Serve is the body of 'headroom agent serve'. It returns, with its load stopped
// and its level released, when in closes or has been silent for timeout.
func Serve(ctx context.Context, in io.Reader, out io.Writer, timeout time.Duration) error {
	// A closed connection must end in cleaning up, not in a signal.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	if _, err := fmt.Fprintf(out, "\n%s\n", sayReady); err != nil {
		return err
	}
	a := agent{time.Now(), &experiment.Local{}}
	return wire.Serve(ctx, in, out, timeout, append(affinityHandlers(),
		handle(procBoot, func(context.Context, wire.None) (string, error) { return bootID(), nil }),
		handle(procClock, func(context.Context, wire.None) (clockReading, error) {
			now := time.Now()
			return clockReading{a.tick(now), now}, nil
		}),
		handle(procDescribe, func(context.Context, wire.None) (probes.Host, error) {
			return probes.ReadHost(lab.Root())
		}),
		handle(procCapture, capture),
		handle(procFind, func(ctx context.Context, request findRequest) (serverproc.Server, error) {
			a.host.Options = request.Options
			a.host.Options.Root = lab.Root()
			return a.host.FindServer(ctx, request.Target)
		}),
		handle(procPauses, a.timePauses),
		procSample.Handle(a.sample),
		procLevel.Handle(holdLevel),
		procLoad.Handle(a.load),
	)...)
}

// handle serves a procedure without events.
func handle[Request, Reply any](
	p wire.Procedure[Request, wire.None, Reply], do func(context.Context, Request) (Reply, error),
) wire.Handler {
	return p.Handle(func(ctx context.Context, request Request, _ wire.Caller[wire.None]) (Reply, error) {
		return do(ctx, request)
	})
}

func (a agent) tick(t time.Time) tick { return tick(t.Sub(a.born)) }

func capture(_ context.Context, options probes.Options) ([]capturedEntry, error) {
	dir, err := os.MkdirTemp("", "headroom-capture-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	options.Root = lab.Root()
	if _, err := probes.Save(dir, options); err != nil {
		return nil, err
	}
	return pack(os.DirFS(dir))
}

func (a agent) sample(ctx context.Context, request sampleRequest, caller wire.Caller[*sample]) (wire.None, error) {
	deliver := func(d probes.Delta) {
		// Its age is taken now, in case the wall clock has been set since the agent began.
		end := a.tick(time.Now()) - tick(time.Since(d.End))
		caller.Send(&sample{d, end - tick(d.End.Sub(d.Start)), end})
	}
	var sampler experiment.Watcher
	var err error
	request.Options.Root = lab.Root()
	if request.Tiers {
		sampler, err = a.host.Watch(ctx, deliver)
	} else {
		sampler, err = probes.Start(ctx, request.Options, request.Period, deliver)
	}
	if err != nil {
		return wire.None{}, err
	}
	caller.Send(nil)
	for {
		select {
		case <-caller.Notes:
			sampler.Mark()
		case <-ctx.Done():
			return wire.None{}, sampler.Stop()
		}
	}
}

func (a agent) timePauses(ctx context.Context, cpus []int) (timing, error) {
	stop, err := a.host.TimePauses(ctx, cpus)
	if err != nil {
		return timing{}, err
	}
	<-ctx.Done()
	timed := stop()
	sent := timing{Speed: timed.Speed}
	for _, p := range timed.Pauses {
		sent.Pauses = append(sent.Pauses, pause{a.tick(p.Start), a.tick(p.End)})
	}
	return sent, nil
}

func holdLevel(ctx context.Context, setting level.Setting, caller wire.Caller[wire.None]) (wire.None, error) {
	release, err := new(experiment.Local).Hold(ctx, setting)
	if err != nil {
		return wire.None{}, err
	}
	caller.Send(wire.None{})
	<-ctx.Done()
	return wire.None{}, release()
}

func (a agent) load(ctx context.Context, request loadRequest, caller wire.Caller[loadEvent]) (*loadgen.Result, error) {
	var records []loadgen.Record
	observer := loadgen.Observer{
		Ready: func() (time.Time, error) {
			caller.Send(loadEvent{Ready: true})
			select {
			case start := <-caller.Notes:
				return a.born.Add(time.Duration(start)), nil
			case <-ctx.Done():
				return time.Time{}, ctx.Err()
			}
		},
		Start: func(start loadgen.Start) { caller.Send(loadEvent{Start: &start}) },
		Interval: func(interval loadgen.Interval) {
			var packed bytes.Buffer
			if len(records) > 0 {
				_ = gob.NewEncoder(&packed).Encode(records) // plain data into memory
				records = records[:0]
			}
			caller.Send(loadEvent{Interval: &interval, Records: packed.Bytes()})
		},
	}
	if request.RecordsUntil > 0 {
		observer.Records = func(ended []loadgen.Record) {
			for _, record := range ended {
				if record.Planned < request.RecordsUntil {
					records = append(records, record)
				}
			}
		}
	}
	return loadgen.Run(ctx, request.Config, observer)
}
