package loadgen

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/headroom/headroom/loadgen/arrival"
)

func TestHistogramAgreesWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	times := make([]float64, 10_000)
	var whole, merged Histogram
	var parts [3]recorder
	for i := range times {
		value := time.Duration(math.Exp(random.Float64() * 24))
		times[i] = seconds(int64(value))
		whole.Add(times[i], 1)
		parts[i%3].add(value)
	}
	for i := range parts {
		merged.Merge(roundTrip(t, parts[i].take()))
	}
	if !reflect.DeepEqual(merged, whole) || parts[0].take().Count() != 0 {
		t.Error("recording, storing and merging lost something")
	}
	slices.Sort(times)
	for _, rank := range []int{1, 700, 5000, 9000, 9990, 10_000} {
		if got, want := float64(whole.Quantile(float64(rank)/10_000)), times[rank-1]; got < want || got > want*1.004 {
			t.Errorf("rank %d is %g, want %g", rank, got, want)
		}
	}
	if s := whole.Summary(); float64(s.Min) != times[0] || float64(s.Max) != times[len(times)-1] {
		t.Errorf("summary %+v", s)
	}
}

func TestHistogramLimits(t *testing.T) {
	var h Histogram
	if s := h.Summary(); s.Mean.Known() || s.Min.Known() || s.P50.Known() || s.Max.Known() {
		t.Errorf("an empty histogram has %+v", s)
	}
	h.Add(-1, 1)
	h.Add(math.Inf(1), 1)
	h.Add(math.NaN(), 1)
	if h = roundTrip(t, h); h.Count() != 2 || h.Quantile(0.5) != 0 || h.Quantile(1) < 39*3600 {
		t.Errorf("%+v", h.Summary())
	}
}

func FuzzHistogramJSON(f *testing.F) {
	f.Add(`{"count":2,"sum_s":3e-9,"min_s":1e-9,"max_s":2e-9,"buckets":"AQEAAQ=="}`)
	f.Add(`{"count":3,"buckets":"//8DAQ=="}`)
	f.Add(`{"count":5}`)
	f.Fuzz(func(t *testing.T, text string) {
		var h Histogram
		if json.Unmarshal([]byte(text), &h) != nil || h.Count() == 0 {
			return
		}
		if s := h.Summary(); !(s.Min <= s.P50 && s.P50 <= s.Max) {
			t.Errorf("accepted a histogram with %+v", s)
		}
	})
}

func TestGapMeterFindsAnMMPPsStatistics(t *testing.T) {
	process, err := arrival.MMPP(2000, 4, 0.3)
	if err != nil {
		t.Fatal(err)
	}
	var meter gapMeter
	stream := process.Stream(1)
	for range 500_000 {
		at, _ := stream.Next()
		meter.add(at.Seconds())
	}
	got, want := meter.stats(), specifiedGaps(&process)
	if math.Abs(float64(got.Rate/want.Rate)-1) > 0.03 || math.Abs(float64(got.SCV/want.SCV)-1) > 0.05 {
		t.Errorf("got %+v, want %+v", got, want)
	}
	for lag := range gapLags {
		if math.Abs(float64(got.ACF[lag]-want.ACF[lag])) > 0.015 {
			t.Errorf("lag %d: %g, want %g", lag+1, got.ACF[lag], want.ACF[lag])
		}
	}
}
