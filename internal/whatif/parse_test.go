package whatif

import (
	"math"
	"slices"
	"testing"
)

func TestRanges(t *testing.T) {
	for _, c := range []struct {
		kind Kind
		text string
		want []float64 // nil for a refusal
	}{
		{Rate, "500, 1k:2k:500", []float64{500, 1000, 1500, 2000}},
		{Rate, "0:10", []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10}},
		{Share, "10%:0.4:0.1", []float64{0.1, 0.2, 0.3, 0.4}},
		{Seconds, "250ms,1e-10", []float64{0.25, 1e-10}},
		{Count, "2:4", []float64{2, 3, 4}},
		{Count, "1:8:4", []float64{1, 5}},
		{Room, "0,unlimited", []float64{0, math.Inf(1)}},
		{Room, "0:unlimited", nil},
		{Count, "1:2:0.5", nil},
		{Count, "1:1M", nil},
		{Rate, "5:1", nil},
		{Rate, "1:5:0", nil},
		{Rate, "1:2:3:4", nil},
		{Rate, "10,000", nil},
		{Number, "NaN", nil},
		{Seconds, "-1", nil},
		{Number, "", nil},
	} {
		got, err := Param{Kind: c.kind}.parseNumbers(c.text)
		if !slices.Equal(got, c.want) || (err == nil) != (c.want != nil) {
			t.Errorf("%s %q = %v, %v; want %v", c.kind, c.text, got, err, c.want)
		}
	}
}
