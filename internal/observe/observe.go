// Package observe gets one window of a host's activity, with the host's facts:
// by watching it for a while, or from captures.
package observe

import (
	"context"
	"errors"
	"io"
	"runtime"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/probes"
)

// Window is what a host did, and what that host is.
type Window struct {
	probes.Delta
	Host probes.Host `json:"host"`
}

// Captures reads one capture, since boot, or what happened between two. A path is
// as for probes.Read, or "-" for stdin.
func Captures(paths []string, stdin io.Reader) (Window, error) {
	if len(paths) > 2 {
		return Window{}, headroom.Invalid("%d captures are named", len(paths)).Try("name one, for the totals since boot, or the first and the last")
	}
	var window Window
	var snapshots []*probes.Snapshot
	for i, path := range paths {
		var snapshot *probes.Snapshot
		var err error
		switch path {
		case "":
			err = headroom.Invalid("a capture's name is empty").Try("name a directory or a file")
		case "-":
			snapshot, err = probes.Parse("stdin", stdin)
		default:
			if snapshot, err = probes.Read(path); err == nil && i == len(paths)-1 {
				window.Host, err = probes.ReadHost(path)
			}
		}
		if err != nil {
			return Window{}, err
		}
		snapshots = append(snapshots, snapshot)
	}
	var err error
	if len(snapshots) == 1 {
		window.Delta = snapshots[0].SinceBoot()
	} else {
		window.Delta, err = probes.Between(snapshots[0], snapshots[1])
	}
	return window, err
}

// Watch says how to watch the running host.
type Watch struct {
	probes.Options
	Interval time.Duration
	Duration time.Duration // 0 is until the context ends
	// Each, if set, is given every sample. An error from it ends the watch.
	Each func(probes.Delta) error
}

// sumEvery is how many samples wait to be added to the window together.
const sumEvery = 64

// Run watches. If the context ends first, it returns the window so far with the context's error.
func (w Watch) Run(ctx context.Context) (Window, error) {
	switch {
	case runtime.GOOS != "linux":
		return Window{}, headroom.Invalid("only a Linux host can be watched").Try("read a capture of one with --from")
	case w.Interval < probes.MinPeriod:
		return Window{}, headroom.Invalid("an interval of %v is shorter than the kernel's counters can show", w.Interval).Try("use %v or more", probes.MinPeriod)
	}
	host, err := probes.ReadHost(w.Root)
	if err != nil {
		return Window{}, err
	}
	var samples []probes.Delta
	var failure error
	watching, stop := context.WithCancel(ctx)
	defer stop()
	sampler, err := probes.Start(watching, w.Options, w.Interval, func(d probes.Delta) {
		if samples = append(samples, d); len(samples) == sumEvery {
			samples = append(samples[:0], probes.Sum(samples...))
		}
		// A sliver at the end counts in the window, but is too short to show.
		if w.Each != nil && failure == nil && (watching.Err() == nil || float64(d.Seconds) >= w.Interval.Seconds()/2) {
			if failure = w.Each(d); failure != nil {
				stop()
			}
		}
	})
	if err != nil {
		return Window{}, err
	}
	if w.Duration > 0 {
		defer time.AfterFunc(w.Duration, stop).Stop()
	}
	<-watching.Done()
	err = sampler.Stop()
	return Window{probes.Sum(samples...), host}, errors.Join(err, failure, ctx.Err())
}
