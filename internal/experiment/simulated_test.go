package experiment

import (
	"context"
	"math"
	"math/rand/v2"
	"os/exec"
	"testing"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/experiment/level"
	"github.com/headroom/headroom/internal/linux/pausetimer"
	"github.com/headroom/headroom/internal/linux/serverproc"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/loadgen/arrival"
	"github.com/headroom/headroom/probes"
)

// simulated is a generator and its server in virtual time. An open loop meets an
// M/M/1 queue, and a closed loop whatever throughput says.
type simulated struct {
	mu           float64
	collapses    bool    // past mu, the server serves at half of it
	generatorMax float64 // above this rate a run is invalid
	delay        float64 // added to every request, as by a slow backend
	failing      float64 // the share of requests that get a 500 at any load
	patience     float64 // if not 0, a request that would wait longer gets a 500 at once
	// speed, if set, multiplies mu in each step.
	speed func() float64
	// disturbed, if set, says whether the generator is held up for half of a step.
	disturbed  func() bool
	throughput func(inFlight []int, class int) float64
	// service, if set, takes the place of the queue.
	service *service
}

func (s simulated) generate(
	ctx context.Context, config loadgen.Config, observer loadgen.Observer,
) (*loadgen.Result, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	const length = 0.25
	if s.speed != nil {
		s.mu *= s.speed()
	}
	disturbed := s.disturbed != nil && config.Classes[0].Arrivals != nil && s.disturbed()
	if disturbed {
		s.mu = config.Classes[0].Arrivals.Rate / 2
	}
	start, end := loadgen.Start{Time: time.Unix(1e9, 0)}, config.Warmup+config.Duration
	warm := int(math.Ceil(config.Warmup / length))
	intervals := make([]loadgen.Interval, warm+int(math.Ceil(config.Duration/length))+1)
	for i := range intervals {
		from := config.Warmup + float64(i-warm)*length
		intervals[i] = loadgen.Interval{Phase: loadgen.PhaseMeasure, Start: min(from, end), End: min(from+length, end),
			Classes: make([]loadgen.Tally, len(config.Classes))}
		if i < warm {
			intervals[i].Phase = loadgen.PhaseWarmup
		}
	}
	intervals[len(intervals)-1].Phase = loadgen.PhaseDrain
	at := func(offset float64, class int) *loadgen.Tally {
		if offset >= end {
			return &intervals[len(intervals)-1].Classes[class]
		}
		return &intervals[warm+int(math.Floor((offset-config.Warmup)/length))].Classes[class]
	}
	luck := rand.New(rand.NewPCG(config.Seed, math.MaxUint64))
	for class := range config.Classes {
		s.play(config, class, func(planned, done float64, status int) {
			if luck.Float64() < s.failing {
				status = 500
			}
			done += s.delay
			tallyRequest(at(done, class), planned, done, status, planned >= config.Warmup)
			if status < 400 && planned >= config.Warmup {
				at(planned, class).Planned++
			}
		})
	}
	if observer.Start != nil {
		observer.Start(start)
	}
	builder := loadgen.NewBuilder(config, start)
	for _, interval := range intervals {
		if err := builder.AddInterval(interval); err != nil {
			return nil, err
		}
		if observer.Interval != nil {
			observer.Interval(interval)
		}
	}
	result := builder.Result()
	result.Incomplete, result.Verdict = false, loadgen.Verdict{Valid: true}
	if s.generatorMax > 0 && config.Classes[0].Arrivals != nil && config.Classes[0].Arrivals.Rate > s.generatorMax {
		result.Verdict = loadgen.Verdict{Reasons: []string{"too fast for the generator"},
			Kinds: []loadgen.ReasonKind{loadgen.ReasonResources}}
	}
	if disturbed {
		result.Verdict = loadgen.Verdict{Reasons: []string{"held up"},
			Kinds: []loadgen.ReasonKind{loadgen.ReasonStarved}}
	}
	return result, nil
}

// tallyRequest adds a request to the tally of the interval in which it ended.
func tallyRequest(t *loadgen.Tally, planned, done float64, status int, measured bool) {
	if status >= 400 {
		if measured {
			t.Record(loadgen.Record{Planned: planned, Sent: headroom.Float(planned), Done: done, Status: status,
				Error: loadgen.ErrorStatus})
		}
		return
	}
	t.Completed, t.CompletedLatency = t.Completed+1, t.CompletedLatency+done-planned
	if !measured {
		return
	}
	if t.Statuses == nil {
		t.Statuses = map[int]int64{}
	}
	t.Sent, t.OK, t.OKLatency = t.Sent+1, t.OK+1, t.OKLatency+done-planned
	t.Histograms.Latency.Add(done-planned, 1)
	t.Histograms.Wire.Add(done-planned, 1)
	t.Statuses[status]++
}

func (s simulated) play(config loadgen.Config, class int, request func(planned, done float64, status int)) {
	if s.service != nil {
		s.service.play(config, request)
		return
	}
	random, end := rand.New(rand.NewPCG(config.Seed, uint64(class))), config.Warmup+config.Duration
	if wave := config.Classes[class].InFlight; wave > 0 && config.Duration <= s.delay {
		for i := range wave {
			request(0, float64(i+1)/s.mu, 200)
		}
		return
	}
	if config.Classes[class].Arrivals == nil {
		rate := s.mu
		if s.throughput != nil {
			var inFlight []int
			for _, c := range config.Classes {
				inFlight = append(inFlight, c.InFlight)
			}
			rate = s.throughput(inFlight, class)
		}
		for now := 0.0; now < end; {
			next := now + random.ExpFloat64()/rate
			request(now, next, 200)
			now = next
		}
		return
	}
	rate, mu, free := config.Classes[class].Arrivals.Rate, s.mu, 0.0
	if s.collapses && rate > mu {
		mu /= 2
	}
	for now := random.ExpFloat64() / rate; now < end; now += random.ExpFloat64() / rate {
		if s.patience > 0 && free > now+s.patience {
			request(now, now, 500)
			continue
		}
		free = max(free, now) + random.ExpFloat64()/mu
		request(now, free, 200)
	}
}

// blind is a host that cannot be watched.
type blind struct{}

func (blind) Describe(context.Context) (probes.Host, error) { return probes.Host{}, nil }
func (blind) FindServer(context.Context, Target) (serverproc.Server, error) {
	return serverproc.Server{}, nil
}
func (blind) TimePauses(context.Context, []int) (func() pausetimer.Timing, error) {
	return nil, exec.ErrNotFound
}
func (blind) Hold(context.Context, level.Setting) (func() error, error) {
	return nil, exec.ErrNotFound
}
func (blind) Watch(context.Context, func(probes.Delta)) (Watcher, error) {
	return nil, exec.ErrNotFound
}

func (s simulated) runner(t *testing.T, dir string, seed uint64, manifest rundir.Manifest, classes ...string) *Runner {
	t.Helper()
	manifest.Load = loadgen.Config{Duration: 5, Warmup: 1, Seed: seed}
	if len(classes) == 0 {
		classes = []string{""}
	}
	for _, name := range classes {
		class := loadgen.Class{Name: name, Arrivals: new(arrival.Poisson(1)),
			Requests: []loadgen.Request{{URL: "http://127.0.0.1/"}}}
		manifest.Load.Classes = append(manifest.Load.Classes, class)
	}
	r := &Runner{Load: manifest.Load, Host: blind{}, Generate: s.generate}
	if err := r.Create(t.Context(), dir, manifest); err != nil {
		t.Fatal(err)
	}
	return r
}

func near(value headroom.Float, want, tolerance float64) bool {
	return math.Abs(float64(value)/want-1) <= tolerance
}
