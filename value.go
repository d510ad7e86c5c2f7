package headroom

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
)

// Float is a number that may be unknown. NaN and the infinities stand for
// "unknown" in memory and are null in JSON.
type Float float64

// Unknown returns the Float that is null in JSON.
func Unknown() Float { return Float(math.NaN()) }

// Known reports whether f is a finite number.
func (f Float) Known() bool { return !math.IsNaN(float64(f)) && !math.IsInf(float64(f), 0) }

// MarshalJSON writes null for an unknown number.
func (f Float) MarshalJSON() ([]byte, error) {
	if !f.Known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(f))
}

// UnmarshalJSON reads null as unknown.
func (f *Float) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		*f = Unknown()
		return nil
	}
	return json.Unmarshal(data, (*float64)(f))
}

// Estimate is a value with its standard error and 95% interval. An unknown Low
// or High means that the data do not bound the value on that side.
type Estimate struct {
	Value Float `json:"value"`
	SE    Float `json:"se"`
	Low   Float `json:"low"`
	High  Float `json:"high"`
}

// Point returns an estimate whose uncertainty is unknown.
func Point(value float64) Estimate {
	return Estimate{Value: Float(value), SE: Unknown(), Low: Unknown(), High: Unknown()}
}

// Covers reports whether the interval holds x. An open side holds everything.
func (e Estimate) Covers(x float64) bool {
	return (!e.Low.Known() || float64(e.Low) <= x) && (!e.High.Known() || x <= float64(e.High))
}

// Warnings are sentences that qualify a result. They are a list in JSON, never null.
type Warnings []string

// Addf adds a warning unless the same one is there already.
func (w *Warnings) Addf(format string, args ...any) {
	w.Add(fmt.Sprintf(format, args...))
}

// Add adds those of the warnings that are not there already.
func (w *Warnings) Add(warnings ...string) {
	for _, warning := range warnings {
		if !slices.Contains(*w, warning) {
			*w = append(*w, warning)
		}
	}
}

// MarshalJSON writes an empty list when there are no warnings.
func (w Warnings) MarshalJSON() ([]byte, error) {
	if w == nil {
		return []byte("[]"), nil
	}
	return json.Marshal([]string(w))
}
