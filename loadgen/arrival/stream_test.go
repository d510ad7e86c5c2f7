package arrival

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
)

func timesOf(p Process, seed uint64, most int) []time.Duration {
	var times []time.Duration
	stream := p.Stream(seed)
	for at, ok := stream.Next(); ok && len(times) < most; at, ok = stream.Next() {
		times = append(times, at)
	}
	return times
}

func gapsOf(p Process, seed uint64, most int) []float64 {
	times := timesOf(p, seed, most+1)
	gaps := make([]float64, len(times)-1)
	for i := range gaps {
		gaps[i] = (times[i+1] - times[i]).Seconds()
	}
	return gaps
}

func shuffled(p Process) Process {
	p.Shuffled = true
	return p
}

func everyKind() map[string]Process {
	mmpp := must(MMPP(2000, 4, 0.3))
	trace := must(Trace(gapsOf(mmpp, 9, 50_000), 2))
	trace.Loop = true
	return map[string]Process{
		"poisson": Poisson(1000), "constant": Constant(1000),
		"mmpp": mmpp, "mmpp shuffled": shuffled(mmpp), "map": must(FromMAP(alternating)).WithRate(50),
		"trace": trace, "trace shuffled": shuffled(trace),
		"ramp": must(mmpp.WithStages(Stage{1e4, 1e3, 1e6})),
	}
}

func TestStreamsHaveTheirProcessesStatistics(t *testing.T) {
	for name, p := range everyKind() {
		if len(p.Stages) > 0 {
			continue
		}
		gaps := gapsOf(p, 1, 1_000_000)
		mean, variance := stat.MeanVariance(gaps, nil)
		near(t, name+" rate", mean*p.Rate, 1, 0.015)
		near(t, name+" SCV", variance/(mean*mean), p.SCV(), 0.02*p.SCV()+1e-9)
		for _, lag := range []int{1, 2, 5} {
			if name != "constant" {
				near(t, name+" ACF", stat.Correlation(gaps[lag:], gaps[:len(gaps)-lag], nil), p.ACF(lag), 0.006)
			}
		}
	}
}

func TestStreamsSurviveJSONAndDoNotAllocate(t *testing.T) {
	for name, p := range everyKind() {
		var copied Process
		if err := json.Unmarshal(must(json.Marshal(p)), &copied); err != nil {
			t.Fatal(err)
		}
		times := timesOf(p, 7, 1000)
		if !slices.Equal(times, timesOf(copied, 7, 1000)) || !slices.IsSorted(times) {
			t.Errorf("%s: the copy's stream differs, or time runs backwards", name)
		}
		if random := name != "constant" && name != "trace"; random == slices.Equal(times, timesOf(p, 8, 1000)) {
			t.Errorf("%s: wrong dependence on the seed", name)
		}
		stream := p.Stream(1)
		if allocations := testing.AllocsPerRun(1000, func() { stream.Next() }); allocations > 0 {
			t.Errorf("%s: %g allocations per arrival", name, allocations)
		}
	}
}

// Hosts of any architecture and release must agree, or shards would not add up.
func TestStreamsArePinned(t *testing.T) {
	for name, want := range map[string]time.Duration{"poisson": 99522598522, "mmpp": 50309411795, "ramp": 35974673995} {
		if got := timesOf(everyKind()[name], 1, 100_000)[99_999]; got != want {
			t.Errorf("%s: arrival 100,000 is at %d, want %d", name, got, want)
		}
	}
}

func TestMAPStartsStationary(t *testing.T) {
	p, total := must(FromMAP(switched)), 0
	for seed := range uint64(20_000) {
		stream := p.Stream(seed)
		for at, _ := stream.Next(); at < 5*time.Millisecond; at, _ = stream.Next() {
			total++
		}
	}
	near(t, "rate in the first 5 ms", float64(total)/20_000/0.005, 560, 20)
}

func TestTraceIsReplayedOnTimeAndEnds(t *testing.T) {
	const ms = time.Millisecond
	p := must(Trace([]float64{0.002, 0, 0.010}, 2))
	if got := timesOf(p, 1, 99); !slices.Equal(got, []time.Duration{0, ms, ms, 6 * ms}) {
		t.Errorf("times = %v", got)
	}
	if length, ends := p.Duration(); length != 8*ms || !ends {
		t.Errorf("duration = %v, %v", length, ends)
	}
	p.Loop = true
	if got := timesOf(p, 1, 6)[4:]; !slices.Equal(got, []time.Duration{8 * ms, 9 * ms}) {
		t.Errorf("second pass = %v", got)
	}
}

func TestShuffleKeepsEveryGap(t *testing.T) {
	for _, size := range []int{1, 2, 3, 16, 17, 1000} {
		gaps := make([]float64, size)
		for i := range gaps {
			gaps[i] = float64(i + 1)
		}
		got := gapsOf(shuffled(must(Trace(gaps, 1))), 3, 2*size)
		if size > 10 && slices.IsSorted(got) || !slices.Equal(slices.Sorted(slices.Values(got)), gaps) {
			t.Errorf("%d gaps became %v", size, got)
		}
	}
}

func TestStagesFollowTheirRates(t *testing.T) {
	p := must(Constant(1).WithStages(Stage{1, 0, 0}, Stage{2, 0, 2000}, Stage{1, 0, 0}, Stage{1, 300, 300}, Stage{2, 400, 0}))
	for _, scale := range []float64{1, 3} {
		counts := make([]float64, 7)
		for _, at := range timesOf(p.WithRate(p.Rate*scale), 1, 1e6) {
			counts[at/time.Second]++
		}
		for second, want := range []float64{0, 500, 1500, 0, 300, 300, 100} {
			near(t, "arrivals in a second", counts[second], want*scale, 1)
		}
	}
	if length, ends := p.Duration(); length != 7*time.Second || !ends {
		t.Errorf("duration = %v, %v", length, ends)
	}
}

func TestInvalidProcessesPlayNothing(t *testing.T) {
	for _, p := range []Process{
		{}, Poisson(0), Poisson(math.NaN()), Constant(math.Inf(1)), {Kind: KindMAP, Rate: 1}, {Kind: KindTrace, Rate: 1},
		{Kind: KindTrace, Rate: 1, Gaps: []float64{0, 0}}, {Kind: KindTrace, Rate: 1, Gaps: []float64{2, -1}},
		{Kind: KindPoisson, Rate: 1, Stages: []Stage{{1, 0, 0}}}, {Kind: KindPoisson, Rate: 1, Stages: []Stage{{0, 1, 1}}},
	} {
		if _, ok := p.Stream(1).Next(); ok || p.Validate() == nil {
			t.Errorf("%+v was accepted", p)
		}
	}
}

func TestTimeSaturatesAtTheLowestRate(t *testing.T) {
	if times := timesOf(Constant(minRate), 1, 20); !slices.IsSorted(times) {
		t.Errorf("time overflowed: %v", times)
	}
}

func TestNegativeLog(t *testing.T) {
	for x := 1.0; x > 0x1p-53; x *= 0.9993 {
		near(t, "-ln x", negativeLog(x), -math.Log(x), -1e-8*math.Log(x))
	}
}

func BenchmarkNext(b *testing.B) {
	for name, p := range everyKind() {
		b.Run(name, func(b *testing.B) {
			stream := p.Stream(1)
			for b.Loop() {
				stream.Next()
			}
		})
	}
}
