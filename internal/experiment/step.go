package experiment

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/linux/pausetimer"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/probes"
)

// silenceRate is the highest rate at which single requests are gathered only to look for silences.
const silenceRate = 20_000

// stepRun follows the generator and the watcher through one step.
type stepRun struct {
	runner      *Runner
	header      rundir.Header
	watcher     Watcher // nil if the host cannot be watched
	backends    *backendWatch
	marks       []*time.Timer
	stopTimers  func() pausetimer.Timing // nil if there are none
	silences    *silenceFinder           // nil if they are not looked for
	keepsSample bool                     // some of its requests are stored for fits
	wrongHost   bool                     // the host that was probed did not carry the load

	mu          sync.Mutex // between the watcher and the generator
	writer      *rundir.StepWriter
	probed      bool
	from, until time.Time // the measured window
	latest      *probes.Delta
}

func (s *stepRun) observer(ctx context.Context, config loadgen.Config) loadgen.Observer {
	observer := loadgen.Observer{Interval: s.interval, Start: func(start loadgen.Start) {
		s.start(start)
		s.startTimers(ctx)
	}}
	rate := offered(config)
	s.keepsSample = rate > 0 && s.header.IsSlice()
	if s.keepsSample || s.runner.Records || rate > 0 && rate <= silenceRate {
		s.silences, observer.Records = &silenceFinder{}, s.records
	}
	return observer
}

// offered returns the rate of an open loop, and 0 if any class is a closed one.
func offered(config loadgen.Config) (rate float64) {
	for _, class := range config.Classes {
		if class.Arrivals == nil {
			return 0
		}
		rate += class.Arrivals.Rate
	}
	return rate
}

func (s *stepRun) start(start loadgen.Start) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.header.Start = start
	s.probed, s.header.GeneratorCPUs = s.runner.site(start)
	if server := s.runner.server; s.probed && server != nil && (len(server.PIDs) > 0 || server.Unseen != "") {
		s.header.Server = server
	}
	s.writer = s.runner.Store.Begin(s.header)
	s.from = start.Time.Add(units.Seconds(s.header.Warmup))
	s.until = s.from.Add(units.Seconds(s.header.Duration))
	if s.watcher != nil {
		for _, edge := range []time.Time{s.from, s.until} {
			s.marks = append(s.marks, time.AfterFunc(time.Until(edge), func() { s.watcher.Mark() }))
		}
	}
	if len(s.runner.Backends) > 0 {
		for _, edge := range []time.Time{s.from, s.until.Add(-lead)} {
			s.marks = append(s.marks, time.AfterFunc(time.Until(edge), s.backends.mark))
		}
	}
}

// startTimers fails only if the host is lost, which its watcher reports.
func (s *stepRun) startTimers(ctx context.Context) {
	if s.probed && s.watcher != nil {
		s.stopTimers, _ = s.runner.Host.TimePauses(context.WithoutCancel(ctx),
			s.runner.timerCPUs(s.header.GeneratorCPUs))
	}
}

// stop ends the watching, and stores the pauses.
func (s *stepRun) stop() (err error) {
	for _, mark := range s.marks {
		mark.Stop()
	}
	if s.stopTimers != nil {
		s.writer.Pauses(s.pauses(s.stopTimers()))
	}
	if s.watcher != nil {
		err = s.watcher.Stop()
	}
	return err
}

func (s *stepRun) pauses(timed pausetimer.Timing) *rundir.Pauses {
	pauses := &rundir.Pauses{Host: []rundir.Span{}, HostSpeed: math.Round(timed.Speed)}
	offset := func(t time.Time) float64 { return t.Sub(s.header.Start.Time).Round(time.Microsecond).Seconds() }
	for _, pause := range timed.Pauses {
		pauses.Host = append(pauses.Host, rundir.Span{Start: offset(pause.Start), End: offset(pause.End)})
	}
	if s.silences != nil {
		pauses.Silences = s.silences.silences()
	}
	return pauses
}

func (s *stepRun) records(records []loadgen.Record) {
	s.silences.add(records)
	if s.keepsSample {
		s.writer.SampleRecords(records)
	}
	if s.runner.Records {
		s.writer.Records(records)
	}
}

func (s *stepRun) sample(sample probes.Delta) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.probed {
		return
	}
	s.backends.attach(&sample, s.measures)
	if s.measures(sample) {
		s.writer.Sample(sample)
	}
	if sample.End.Sub(sample.Start) > SamplePeriod/2 {
		s.latest = &sample
	}
}

// measures reports whether a sample is of the measured window. Samples are cut at its edges, give or take the delay of a timer.
func (s *stepRun) measures(sample probes.Delta) bool {
	middle := sample.Start.Add(sample.End.Sub(sample.Start) / 2)
	return middle.After(s.from) && middle.Before(s.until)
}

func (s *stepRun) interval(interval loadgen.Interval) {
	s.writer.Interval(interval)
	r := s.runner
	if r.Progress == nil {
		return
	}
	s.mu.Lock()
	latest := s.latest
	s.mu.Unlock()
	done := float64(r.stepsDone) + min(1, interval.End/(s.header.Warmup+s.header.Duration))
	done /= float64(max(r.stepsExpected, r.stepsDone+1))
	r.Progress(Progress{Plan: s.header.Plan, Interval: interval, Sample: latest, Done: done})
}
