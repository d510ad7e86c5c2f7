package trace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/headroom/headroom/internal/input/table"
)

func read(t *testing.T, text string, o Options) (Trace, error) {
	return Read(t.Context(), table.Source{Path: "-", Stdin: strings.NewReader(text)}, o)
}

func TestFormsOfOneTrace(t *testing.T) {
	for text, o := range map[string]Options{
		"0.2\n0.1\n0.4":                    {},
		"200\n100\n400":                    {Unit: "ms"},
		"time,gap_ms\n1,200\n2,100\n3,400": {},
		"5\n5.2\n5.3\n5.7":                 {},
		"5.3\n5\n5.2\n5.7":                 {As: "timestamps"},
		"a,b\n1,5\n2,5.2\n3,5.3\n4,5.7":    {Column: "b"},
		"1700000000.3\n1700000000.0\n1700000000.2\n1700000000.7":                            {},
		"id,at,response time\n1,10:00:00,1\n2,10:00:00.2,2\n3,10:00:00.3,1\n4,10:00:00.7,3": {},
	} {
		if got, err := read(t, text, o); err != nil || !slices.Equal(got.Gaps, []float64{0.2, 0.1, 0.4}) {
			t.Errorf("%q: got %v, %v", text, got.Gaps, err)
		}
	}
}

func TestTimesOutOfOrderAreNeverTakenForGaps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, disorder := range []float64{0.5, 3, 30} {
		var text strings.Builder
		for i := range 500 {
			fmt.Fprintf(&text, "%.3f\n", float64(i)+disorder*random.ExpFloat64())
		}
		if got, err := read(t, text.String(), Options{}); err == nil && !got.Stamped || err != nil && !strings.Contains(err.Error(), "--as timestamps") {
			t.Errorf("disorder %g: stamped %v, error %v", disorder, got.Stamped, err)
		}
	}
}

func TestCounts(t *testing.T) {
	for text, o := range map[string]Options{
		"3\n1\n0\n7": {Interval: 10},
		"time,requests\n10:00:30,7\n10:00:00,3\n10:00:10,1": {},
	} {
		if got, err := read(t, text, o); err != nil || got.Step != 10 || !slices.Equal(got.Counts, []int{3, 1, 0, 7}) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"0.5\n-1\n0.2":                  ":2: a gap cannot be negative",
		"time\n3\n1\n2":                 "could hold gaps, or times",
		"count\n1\n2":                   "--interval 1s",
		"t,count\n0,1\n1,2.5":           ":3: 2.5 is not a count",
		"t,count\n0,1\n1,2\n1,3":        ":4: this time is not the start",
		"t,count\n0,1":                  "must span",
		"t,count\n0,1\n1,1\n99999999,1": "must span",
	} {
		if _, err := read(t, text, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestSpreadRestoresRoundedPoissonArrivals(t *testing.T) {
	random, rounded, now := rand.New(rand.NewPCG(1, 1)), Trace{Step: 1}, 0.0
	for range 100_000 {
		next := now + random.ExpFloat64()/3
		rounded.Gaps, now = append(rounded.Gaps, math.Floor(next)-math.Floor(now)), next
	}
	for _, recorded := range []Trace{rounded, {Step: 1, Counts: rounded.Binned()}} {
		gaps, err := recorded.Spread(t.Context())
		mean, deviation := stat.MeanStdDev(gaps, nil)
		if err != nil || len(gaps) != 100_000 || slices.Min(gaps) <= 0 || math.Abs(mean*100_000-now) > 2 || math.Abs(deviation/mean-1) > 0.01 {
			t.Errorf("%d gaps of %g ± %g, error %v", len(gaps), mean, deviation, err)
		}
	}
	if _, err := (Trace{Step: 1, Counts: []int{maxSpread + 1}}).Spread(t.Context()); err == nil {
		t.Error("too many arrivals were spread")
	}
}

func TestRecordsAtUnevenTimesAreSingleArrivals(t *testing.T) {
	const events = `{"ts":1741946400.00,"hits":17}
{"ts":1741946400.25,"hits":3}
{"ts":1741946400.87,"hits":9}`
	got, err := Read(t.Context(), sourceOf(events), Options{})
	if err != nil || got.Counts != nil || !slices.Equal(got.Gaps, []float64{0.25, 0.62}) {
		t.Errorf("%+v, %v", got, err)
	}
}
