package fit_test

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit"
	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/internal/base/stats"
	"github.com/headroom/headroom/internal/testbed/textbook"
	"github.com/headroom/headroom/loadgen/arrival"
)

var oneMillisecond = dist.Exponential{Rate: 1000}

func fitStretches(t testing.TB, stretches []fit.Stretch, options fit.LatencyOptions) *fit.LatencyResult {
	t.Helper()
	result, err := fit.Latency(t.Context(), stretches, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func sweepOf(server textbook.Server, capacity float64, requests int) []fit.Stretch {
	return server.Sweep(rand.New(rand.NewPCG(1, 2)), capacity, 6, requests)
}

var poolOfEight struct {
	once   sync.Once
	result *fit.LatencyResult
}

// fitOfEight is a fit to M/M/8 with a capacity of 8,000 a second, which tests must not change.
func fitOfEight(t testing.TB) *fit.LatencyResult {
	t.Helper()
	poolOfEight.once.Do(func() {
		stretches := sweepOf(textbook.Pool(8, oneMillisecond), 8000, 6000)
		poolOfEight.result = fitStretches(t, stretches, fit.LatencyOptions{SoftirqShare: 0.25})
	})
	return poolOfEight.result
}

func ask(t *testing.T, result *fit.LatencyResult, question fit.LatencyQuestion) *fit.LatencyPrediction {
	t.Helper()
	prediction, err := result.Predict(t.Context(), question)
	if err != nil {
		t.Fatal(err)
	}
	return prediction
}

func wantAbout(t *testing.T, what string, got headroom.Float, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(float64(got)/want-1) <= tolerance) {
		t.Errorf("%s is %.4g, want %.4g within %g%%", what, got, want, 100*tolerance)
	}
}

func wantPercentiles(t *testing.T, p *fit.LatencyPrediction, quantile func(float64) float64, tolerance float64) {
	t.Helper()
	wantAbout(t, "p50", p.P50.Value, quantile(0.5), tolerance)
	wantAbout(t, "p90", p.P90.Value, quantile(0.9), tolerance)
	wantAbout(t, "p99", p.P99.Value, quantile(0.99), tolerance)
}

func TestLatencyAgreesWithExactPercentiles(t *testing.T) {
	poisson := func(rate float64) fit.LatencyQuestion { return fit.LatencyQuestion{Arrivals: arrival.Poisson(rate)} }
	t.Run("M/M/c", func(t *testing.T) {
		for _, servers := range []int{1, 4, 8, 16} {
			question := poisson(700 * float64(servers))
			question.Servers = servers
			wantPercentiles(t, ask(t, fitOfEight(t), question), textbook.MMc(question.Arrivals.Rate, 1000, servers).Quantile, 0.05)
		}
	})
	t.Run("twice the speed", func(t *testing.T) {
		question := poisson(11_200)
		question.Speed = 2
		wantPercentiles(t, ask(t, fitOfEight(t), question), textbook.MMc(11_200, 2000, 8).Quantile, 0.04)
	})
	t.Run("M/D/1", func(t *testing.T) {
		result := fitStretches(t, sweepOf(textbook.Pool(1, dist.Deterministic{Value: 0.001}), 1000, 1000), fit.LatencyOptions{})
		prediction := ask(t, result, poisson(700))
		wantPercentiles(t, prediction, textbook.MD1(700, 0.001).Quantile, 0.02)
		wantAbout(t, "the mean", prediction.Mean.Value, 0.001*(1+0.7/(2*0.3)), 0.02)
	})
	t.Run("MAP/M/1", func(t *testing.T) {
		bursts, err := arrival.MMPP(500, 4, 0.3)
		if err != nil {
			t.Fatal(err)
		}
		result := fitStretches(t, sweepOf(textbook.Pool(1, oneMillisecond), 1000, 6000), fit.LatencyOptions{})
		exact := textbook.MAPM1(bursts.MAP.WithRate(500), 1000)
		wantPercentiles(t, ask(t, result, fit.LatencyQuestion{Arrivals: bursts}), exact.Quantile, 0.06)
	})
}

// measuredQuantiles is the truth for a server that has no formula: a long run of it.
func measuredQuantiles(server textbook.Server, rate float64) func(float64) float64 {
	long := server.Stretch(rand.New(rand.NewPCG(3, 4)), rate, 300_000)
	for i := range long.Done {
		long.Done[i] -= long.Arrived[i]
	}
	slices.Sort(long.Done)
	return func(share float64) float64 { return stats.Quantile(long.Done, share) }
}

func TestLatencyFindsTheStructure(t *testing.T) {
	steady := dist.Gamma{Shape: 4, Scale: 0.001 / 4}
	for _, c := range []struct {
		name, model string
		server      textbook.Server
		capacity    float64
		params      map[string]float64
		tolerance   float64
	}{
		{"one queue", "one-queue", textbook.Pool(1, steady), 1000, map[string]float64{"mu": 1000, "scv": 0.25}, 0.07},
		{"a pool", "servers", textbook.Pool(5, steady), 5000, map[string]float64{"mu": 1000, "scv": 0.25, "servers": 5}, 0.07},
		{"a large pool", "servers", textbook.Pool(48, steady), 48_000, map[string]float64{"mu": 1000, "servers": 48}, 0.07},
		{
			"a pool far away", "servers", textbook.Pool(3, steady).Delayed(0.02), 3000,
			map[string]float64{"mu": 1000, "servers": 3, "delay_s": 0.02}, 0.07,
		},
		{"one queue far away", "one-queue", textbook.Pool(1, steady).Delayed(0.02), 1000, map[string]float64{"mu": 1000}, 0.07},
		{"one shared core", "sharing", textbook.Shared(1, steady), 1000, map[string]float64{"mu": 1000, "scv": 0.25}, 0.07},
		{"four shared cores", "sharing", textbook.Shared(4, steady), 4000, map[string]float64{"mu": 1000, "saturation": 4}, 0.07},
		// Only endless batches would reach this capacity.
		{"batches", "event-loop", textbook.Batching(0.003, steady), 1000, nil, 0.16},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			result := fitStretches(t, sweepOf(c.server, c.capacity, 2000), fit.LatencyOptions{})
			if result.Best != c.model {
				t.Fatalf("the best model is %s, want %s: %+v", result.Best, c.model, result.Models)
			}
			for name, want := range c.params {
				wantAbout(t, name, result.Models[c.model].Params[name].Value, want, 0.1)
			}
			wantAbout(t, "the capacity", result.Capacity.Value, c.capacity, c.tolerance)
			rate := 0.55 * c.capacity
			prediction := ask(t, result, fit.LatencyQuestion{Arrivals: arrival.Poisson(rate)})
			wantPercentiles(t, prediction, measuredQuantiles(c.server, rate), c.tolerance)
		})
	}
}

// sleepy is one server that takes 1 ms, and 2 ms more if it has been idle for over a millisecond.
func sleepy(random *rand.Rand, arrived []float64) []float64 {
	done, free := make([]float64, len(arrived)), 0.0
	for i, at := range arrived {
		if at-free > 0.001 {
			at += 0.002
		}
		free = max(at, free) + oneMillisecond.Sample(random)
		done[i] = free
	}
	return done
}

func TestWakingDoesNotCountAgainstCapacity(t *testing.T) {
	result := fitStretches(t, sweepOf(sleepy, 1000, 3000), fit.LatencyOptions{})
	wantAbout(t, "the capacity", result.Capacity.Value, 1000, 0.04)
	for _, rate := range []float64{50, 720} {
		wantPercentiles(t, ask(t, result, fit.LatencyQuestion{Arrivals: arrival.Poisson(rate)}), measuredQuantiles(sleepy, rate), 0.1)
	}
}

// A host that stands still for 20 ms of every half second sets p99 at any rate.
func TestPausesStayInTheTailAndOutOfTheServiceTime(t *testing.T) {
	const period, pause = 0.5, 0.02
	paused := textbook.Server(func(random *rand.Rand, arrived []float64) []float64 {
		running := make([]float64, len(arrived))
		for i, at := range arrived {
			running[i] = math.Floor(at/period)*(period-pause) + min(math.Mod(at, period), period-pause)
		}
		done := textbook.Pool(1, dist.Gamma{Shape: 4, Scale: 0.00025})(random, running)
		for i, at := range done {
			done[i] = at + math.Floor(at/(period-pause))*pause
		}
		return done
	})
	stretches := sweepOf(paused, 960, 4000)
	for i := range stretches {
		for end := period; end < 10; end += period {
			stretches[i].Pauses = append(stretches[i].Pauses, fit.Pause{Start: end - pause, End: end})
		}
	}
	result := fitStretches(t, stretches, fit.LatencyOptions{})
	wantAbout(t, "the SCV", result.Models[result.Best].Params["scv"].Value, 0.25, 0.1)
	wantPercentiles(t, ask(t, result, fit.LatencyQuestion{Arrivals: arrival.Poisson(340)}), measuredQuantiles(paused, 340), 0.12)
}

func TestOneSlowRoundIsSetAsideAndNamed(t *testing.T) {
	stretches := sweepOf(textbook.Pool(1, oneMillisecond), 1000, 3000)
	slow := textbook.Pool(1, dist.Exponential{Rate: 600}).Sweep(rand.New(rand.NewPCG(5, 6)), 1000, 1, 3000)
	p := ask(t, fitStretches(t, append(stretches, slow...), fit.LatencyOptions{}), fit.LatencyQuestion{Arrivals: arrival.Poisson(550)})
	wantAbout(t, "p99", p.P99.Value, textbook.MMc(550, 1000, 1).Quantile(0.99), 0.1)
	if p.P99.High < 3*p.P99.Value || !strings.Contains(strings.Join(p.Warnings, "\n"), "1 of the sweep's 7 rounds") {
		t.Errorf("p99 is %+v, with the warnings %q", p.P99, p.Warnings)
	}
}

func TestLatencyDeclines(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	var erratic, light []fit.Stretch
	for range 4 {
		for i, rate := range []float64{100, 200, 300, 400, 500} {
			// Nothing that a request finds says whether this rate is a fast or a slow one.
			server := textbook.Pool(1, dist.Exponential{Rate: 1000 * math.Pow(4, float64(i%2))})
			erratic = append(erratic, server.Stretch(random, rate, 400))
			light = append(light, textbook.Pool(64, oneMillisecond).Stretch(random, 10*rate, 400))
		}
	}
	neverFull := fitStretches(t, light, fit.LatencyOptions{})
	if neverFull.Capacity.Value.Known() || neverFull.Models[neverFull.Best].Params["servers"].High.Known() {
		t.Errorf("a server that was never full has the capacity %+v: %+v", neverFull.Capacity, neverFull.Models[neverFull.Best])
	}
	fewest, err := neverFull.FewestServers(t.Context(), fit.LatencyQuestion{Arrivals: arrival.Poisson(20_000)},
		[]fit.LatencyLimit{{Share: 0.99, Seconds: 0.05}})
	if err != nil || fewest.Value.Known() || fewest.Low.Known() {
		t.Errorf("a server that was never full needs %+v servers, %v", fewest, err)
	}
	for _, c := range []struct {
		result *fit.LatencyResult
		rate   float64
		reason string
	}{
		{fitStretches(t, erratic, fit.LatencyOptions{}), 250, "misses the percentiles"},
		{fitOfEight(t), 9000, "overloads"},
		{fitOfEight(t), 0.985 * float64(fitOfEight(t).Capacity.Value), "within 3%"},
		{neverFull, 20_000, "sweep higher rates"},
	} {
		p := ask(t, c.result, fit.LatencyQuestion{Arrivals: arrival.Poisson(c.rate)})
		if !strings.Contains(p.Declined, c.reason) || p.P99.Value.Known() {
			t.Errorf("at %g/s: declined %q with p99 %v, want %q", c.rate, p.Declined, p.P99.Value, c.reason)
		}
	}
}

func TestObjectives(t *testing.T) {
	result := fitOfEight(t)
	limit := []fit.LatencyLimit{{Share: 0.99, Seconds: textbook.MMc(6800, 1000, 8).Quantile(0.99)}}
	question := fit.LatencyQuestion{Arrivals: arrival.Poisson(16_300)}
	highest, err := result.HighestRate(t.Context(), question, limit)
	if wantAbout(t, "the highest rate", highest.Value, 6800, 0.03); err != nil || !highest.Covers(6800) {
		t.Errorf("the highest rate is %+v, %v", highest, err)
	}
	want := 17
	for textbook.MMc(16_300, 1000, want).Quantile(0.99) > limit[0].Seconds {
		want++
	}
	if fewest, err := result.FewestServers(t.Context(), question, limit); err != nil || fewest.Value != headroom.Float(want) {
		t.Errorf("the fewest servers are %+v, %v; want %d", fewest, err, want)
	}
	// One request in a hundred needs 4.6 ms by itself.
	impossible := []fit.LatencyLimit{{Share: 0.5, Seconds: 1}, {Share: 0.99, Seconds: 0.003}}
	highest, _ = result.HighestRate(t.Context(), question, impossible)
	if fewest, _ := result.FewestServers(t.Context(), question, impossible); highest.Value != 0 || fewest.Value.Known() {
		t.Errorf("an impossible objective is met up to %+v, and by %+v servers", highest, fewest)
	}
}

func TestMovingInterruptWork(t *testing.T) {
	// A quarter of the work is 0.25 ms a request, which one core does 4,000 times a second.
	for cores, want := range map[int]float64{1: 4000, 4: 8000 / 0.75} {
		p := ask(t, fitOfEight(t), fit.LatencyQuestion{Arrivals: arrival.Poisson(100), InterruptCores: cores})
		wantAbout(t, "the maximum throughput", p.MaxThroughput.Value, want, 0.02)
		wantAbout(t, "the mean when idle", p.Mean.Value, 0.001, 0.06)
	}
}

func TestATraceIsPlayedWhole(t *testing.T) {
	// A hundred requests at once on one server of 1 ms, and a quiet hour before them.
	gaps := append([]float64{3600}, make([]float64, 99)...)
	result := fitStretches(t, sweepOf(textbook.Pool(1, dist.Deterministic{Value: 0.001}), 1000, 500), fit.LatencyOptions{})
	p := ask(t, result, fit.LatencyQuestion{Arrivals: arrival.Process{Kind: arrival.KindTrace, Rate: 100.0 / 3600, Gaps: gaps}})
	wantPercentiles(t, p, func(share float64) float64 { return 0.1 * share }, 0.02)
}

func TestASavedLatencyFitPredictsTheSame(t *testing.T) {
	text, err := json.Marshal(fitOfEight(t))
	var saved fit.LatencyResult
	if err := errors.Join(err, json.Unmarshal(text, &saved)); err != nil {
		t.Fatal(err)
	}
	question := fit.LatencyQuestion{Arrivals: arrival.Poisson(5000)}
	if fresh, again := ask(t, fitOfEight(t), question), ask(t, &saved, question); fresh.P99 != again.P99 {
		t.Errorf("p99 is %+v, and from the saved fit %+v", fresh.P99, again.P99)
	}
}

func TestLatencyRefusesBadInput(t *testing.T) {
	good := sweepOf(textbook.Pool(1, oneMillisecond), 1000, 100)
	with := func(s fit.Stretch) []fit.Stretch { return append(slices.Clone(good), s) }
	for name, stretches := range map[string][]fit.Stretch{
		"nothing":      nil,
		"two rates":    {good[4], good[5], good[10], good[11]},
		"no rate":      with(fit.Stretch{}),
		"out of order": with(fit.Stretch{Rate: 1, Arrived: []float64{2, 1}, Done: []float64{3, 3}}),
		"ends first":   with(fit.Stretch{Rate: 1, Arrived: []float64{2}, Done: []float64{1}}),
		"not a number": with(fit.Stretch{Rate: 1, Arrived: []float64{2}, Done: []float64{math.NaN()}}),
		"no end":       with(fit.Stretch{Rate: 1, Arrived: []float64{2}}),
	} {
		if _, err := fit.Latency(t.Context(), stretches, fit.LatencyOptions{}); !errors.As(err, new(*headroom.InputError)) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestMeansTakeTheMeasuredServers(t *testing.T) {
	var steps []fit.QueueStep
	for i, response := range []float64{1.0, 1.0, 1.02, 1.06, 1.17, 1.29, 1.87} {
		steps = append(steps, fit.QueueStep{Rate: 8000 * []float64{0.1, 0.3, 0.5, 0.6, 0.75, 0.8, 0.9}[i], Response: headroom.Float(response / 1000)})
	}
	result, err := fit.Queue(t.Context(), steps, fit.QueueOptions{Models: []string{"mgc"}, Latency: fitOfEight(t)})
	if err != nil {
		t.Fatal(err)
	}
	params := result.Models["mgc"].Params
	wantAbout(t, "the servers", params["servers"].Value, 8, 0)
	wantAbout(t, "the SCV", params["scv"].Value, 1, 0.05)
	wantAbout(t, "mu", params["mu"].Value, 1000, 0.05)
}

func FuzzRecording(f *testing.F) {
	result := fitStretches(f, sweepOf(textbook.Batching(0.001, oneMillisecond), 1000, 40), fit.LatencyOptions{})
	text, _ := json.Marshal(result.Recording)
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		damaged := *result
		if json.Unmarshal(text, &damaged.Recording) == nil {
			// Ten arrivals in all keep each try short.
			few, _ := arrival.Constant(1).WithStages(arrival.Stage{From: 100, To: 100, Seconds: 0.1})
			if _, err := damaged.Predict(t.Context(), fit.LatencyQuestion{Arrivals: few}); err != nil {
				t.Log(err)
			}
		}
	})
}

func TestErrorsNearCapacityCountOnlyAgainstSuchLoads(t *testing.T) {
	result := *fitOfEight(t)
	result.Validation.HeldOut = nil
	for _, c := range []struct{ rate, factor headroom.Float }{{2000, 1.1}, {4000, 0.9}, {6400, 3}} {
		result.Validation.HeldOut = append(result.Validation.HeldOut, fit.LatencyHeldOut{
			Rate: float64(c.rate), Measured: fit.Percentiles{P50: 1, P90: 1, P99: 1},
			Predicted: fit.Percentiles{P50: c.factor, P90: c.factor, P99: c.factor},
		})
	}
	for rate, declined := range map[float64]bool{3000: false, 6000: true} {
		if p := ask(t, &result, fit.LatencyQuestion{Arrivals: arrival.Poisson(rate)}); (p.Declined != "") != declined {
			t.Errorf("at %g/s: %q", rate, p.Declined)
		}
	}
	// The searches stay out of those loads too.
	question, loose := fit.LatencyQuestion{Arrivals: arrival.Poisson(7000)}, []fit.LatencyLimit{{Share: 0.99, Seconds: 1}}
	highest, err := result.HighestRate(t.Context(), question, loose)
	if wantAbout(t, "the lower bound", highest.Low, 0.7*8000, 0.03); err != nil || highest.Value.Known() {
		t.Errorf("the highest rate is %+v, %v", highest, err)
	}
	fewest, err := result.FewestServers(t.Context(), question, loose)
	if err != nil || fewest.Value.Known() || fewest.High < 10 || fewest.High > 11 {
		t.Errorf("the fewest servers are %+v, %v", fewest, err)
	}
}

// One request in ten takes twenty times as long, so p90 is on one side of the cliff or the other by chance.
func TestAPercentileOnACliffIsNoReasonToDecline(t *testing.T) {
	server := textbook.Server(func(random *rand.Rand, arrived []float64) (done []float64) {
		for _, at := range arrived {
			seconds := 0.001 * (1 + 0.1*random.Float64())
			if random.Float64() < 0.1 {
				seconds *= 20
			}
			done = append(done, at+seconds)
		}
		return done
	})
	result := fitStretches(t, sweepOf(server, 1000, 300), fit.LatencyOptions{})
	if result.Validation.Error.P90 < 0.3 || result.Declined() != "" {
		t.Errorf("p90 is off by %v, and the fit is declined: %q", result.Validation.Error.P90, result.Declined())
	}
}
