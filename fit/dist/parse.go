package dist

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/headroom/headroom"
)

// The squared coefficients of variation that may be asked for.
const (
	minSCV = 1e-6
	maxSCV = 1e6
)

// Parse reads a family's name and, after a colon, its parameters as New takes
// them: "exponential", "lognormal:scv=2", "gamma:shape=2,mean=5ms",
// "bounded-pareto:shape=1.5,lower=0.1,upper=100". Times are seconds unless they
// have a unit. Errors are *headroom.InputError.
func Parse(text string) (Distribution, error) {
	name, list, _ := strings.Cut(text, ":")
	params := map[string]float64{}
	for _, pair := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' }) {
		key, spelled, _ := strings.Cut(pair, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		value, ok := parseValue(key, strings.TrimSpace(spelled))
		if !ok {
			return nil, headroom.Invalid("%q is not a name with a number", pair).Try("write it like lognormal:scv=2,mean=5ms")
		}
		if _, twice := params[key]; twice {
			return nil, headroom.Invalid("%q is given twice", key)
		}
		params[key] = value
	}
	return New(name, params)
}

func parseValue(key, text string) (float64, bool) {
	if value, err := strconv.ParseFloat(text, 64); err == nil {
		return value, true
	}
	duration, err := time.ParseDuration(text)
	return duration.Seconds(), err == nil && slices.Contains([]string{"mean", "value", "median", "scale", "lower", "upper"}, key)
}

// New makes a distribution from its family's name and its parameters, which are
// named as the type's fields, in lower case. "scv" may stand for the shape of a
// lognormal, gamma, Weibull or hyperexponential, and "mean" rescales the result.
// When nothing sets the scale, the mean is 1. Errors are *headroom.InputError.
func New(name string, params map[string]float64) (Distribution, error) {
	f, err := findFamily(name)
	if err != nil {
		return nil, err
	}
	for _, key := range slices.Sorted(maps.Keys(params)) {
		if !slices.Contains(f.accepts(), key) {
			return nil, headroom.Invalid("%s has no parameter %q", f.name, key).Try("it takes %s", strings.Join(f.accepts(), ", "))
		}
		if !positive(params[key]) {
			return nil, headroom.Invalid("%s of %s must be above zero and finite, not %g", key, f.name, params[key])
		}
	}
	own := maps.Clone(params)
	delete(own, "mean")
	d, scaled, err := f.shape(own)
	if err != nil {
		return nil, err
	}
	if mean, ok := params["mean"]; ok {
		d = WithMean(d, mean)
	} else if !scaled {
		d = WithMean(d, 1)
	}
	if !positive(Mean(d)) || !headroom.Float(SCV(d)).Known() {
		return nil, headroom.Invalid("this %s is too extreme to have a mean and a variance that can be computed", f.name)
	}
	return d, nil
}

// shape builds the distribution and reports whether the parameters set its scale.
func (f family) shape(params map[string]float64) (d Distribution, scaled bool, err error) {
	if len(params) == 0 {
		return f.usual, false, nil
	}
	if scv, ok := params["scv"]; ok {
		least := minSCV
		if f.name == "hyperexponential" {
			least = 1
		}
		switch {
		case len(params) > 1:
			return nil, false, headroom.Invalid("scv of %s goes with mean alone", f.name).Try("give either scv or %s", strings.Join(f.params, ", "))
		case scv < least || scv > maxSCV:
			return nil, false, headroom.Invalid("scv of %s must be from %g to %g, not %g", f.name, least, maxSCV, scv)
		}
		return f.withSCV(scv), false, nil
	}
	values, scaled := make([]float64, len(f.params)), true
	for i, key := range f.params {
		value, ok := params[key]
		if !ok && key != "scale" && key != "median" {
			return nil, false, headroom.Invalid("%s needs %s", f.name, key).Try("give %s", strings.Join(f.params, ", "))
		}
		if !ok {
			value, scaled = 1, false
		}
		values[i] = value
	}
	d = f.build(values)
	return d, scaled, consistent(d)
}

func consistent(d Distribution) error {
	switch d := d.(type) {
	case BoundedPareto:
		if d.Lower >= d.Upper {
			return headroom.Invalid("lower (%g) of bounded-pareto must be below upper (%g)", d.Lower, d.Upper)
		}
	case Hyperexponential:
		if d.P > 1 {
			return headroom.Invalid("p of hyperexponential is a share and cannot be %g", d.P)
		}
	}
	return nil
}

func positive(value float64) bool { return value > 0 && !math.IsInf(value, 1) }

// spell writes the text form of a family with the values of its fields.
func spell(name string, values ...float64) string {
	f, _ := findFamily(name)
	pairs := make([]string, len(values))
	for i, value := range values {
		pairs[i] = f.params[i] + "=" + strconv.FormatFloat(value, 'g', -1, 64)
	}
	return name + ":" + strings.Join(pairs, ",")
}
