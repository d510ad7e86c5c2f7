package fit

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/stats"
)

// drawCount is how many sets of parameters a model keeps.
const drawCount = 200

// Draws holds plausible values of each parameter; the values at one index go
// together. In JSON a parameter's values are one string with spaces between
// them, so that indented output stays short enough to read.
type Draws map[string][]float64

// MarshalJSON writes the values with about seven digits.
func (d Draws) MarshalJSON() ([]byte, error) {
	spelled := map[string]string{}
	for name, values := range d {
		words := make([]string, len(values))
		for i, value := range values {
			words[i] = strconv.FormatFloat(value, 'g', 7, 64)
		}
		spelled[name] = strings.Join(words, " ")
	}
	return json.Marshal(spelled)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (d *Draws) UnmarshalJSON(data []byte) error {
	var spelled map[string]string
	if err := json.Unmarshal(data, &spelled); err != nil {
		return err
	}
	*d = Draws{}
	for name, text := range spelled {
		for word := range strings.FieldsSeq(text) {
			value, err := strconv.ParseFloat(word, 64)
			if err != nil || !headroom.Float(value).Known() {
				return fmt.Errorf("a draw of %q is %q, not a number", name, word)
			}
			(*d)[name] = append((*d)[name], value)
		}
	}
	return nil
}

// Samples returns the plausible sets of parameters, each with the keys of
// Optimum. There are none when the uncertainty is unknown.
func (m Model) Samples() []map[string]float64 {
	var samples []map[string]float64
	for name, values := range m.Draws {
		for i, value := range values {
			if i == len(samples) {
				samples = append(samples, map[string]float64{})
				maps.Copy(samples[i], m.Optimum)
			}
			samples[i][name] = value
		}
	}
	return samples
}

// Propagate estimates a function of the parameters, such as a prediction: its
// value at the optimum, and the middle 95% of its values over Samples. The
// function may return an infinity, or NaN for "no answer"; where more than 2.5%
// of the samples do, the interval is open.
func (m Model) Propagate(f func(params map[string]float64) float64) headroom.Estimate {
	var outcomes []float64
	for _, sample := range m.Samples() {
		outcomes = append(outcomes, f(sample))
	}
	return spread(f(m.Optimum), outcomes)
}

// spread returns value with the percentile interval of outcomes.
func spread(value float64, outcomes []float64) headroom.Estimate {
	estimate := headroom.Point(value)
	if len(outcomes) < 2 {
		return estimate
	}
	// The k-th of n draws has k/(n+1) of the distribution below it.
	n := float64(len(outcomes))
	tail := (0.025*(n+1) - 1) / (n - 1)
	percentile := func(share, unanswered float64) headroom.Float {
		sorted := slices.Clone(outcomes)
		for i, outcome := range sorted {
			if math.IsNaN(outcome) {
				sorted[i] = unanswered
			}
		}
		slices.Sort(sorted)
		return headroom.Float(stats.Quantile(sorted, share))
	}
	estimate.SE = headroom.Float(stat.StdDev(outcomes, nil))
	estimate.Low, estimate.High = percentile(tail, math.Inf(-1)), percentile(1-tail, math.Inf(1))
	if estimate.Value.Known() {
		estimate.Low, estimate.High = min(estimate.Low, estimate.Value), max(estimate.High, estimate.Value)
	}
	return estimate
}
