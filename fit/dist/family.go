package dist

import (
	"math"
	"slices"
	"strings"

	"github.com/headroom/headroom"
)

// family is one kind of distribution, and how to make it from numbers.
type family struct {
	name    string
	aliases []string
	params  []string // in the order of the type's fields
	build   func(v []float64) Distribution
	// usual gives the shape that is meant when no parameter is named, at any scale.
	usual Distribution
	// withSCV gives a shape at any scale; it is nil if the SCV does not settle one.
	withSCV func(scv float64) Distribution
}

func families() []family {
	return []family{
		{
			name: "exponential", aliases: []string{"exp"}, params: []string{"rate"}, usual: Exponential{1},
			build: func(v []float64) Distribution { return Exponential{v[0]} },
		},
		{
			name: "deterministic", aliases: []string{"constant", "fixed", "det"}, params: []string{"value"}, usual: Deterministic{1},
			build: func(v []float64) Distribution { return Deterministic{v[0]} },
		},
		{
			name: "lognormal", aliases: []string{"log-normal"}, params: []string{"median", "sigma"}, usual: Lognormal{1, 1},
			build:   func(v []float64) Distribution { return Lognormal{v[0], v[1]} },
			withSCV: func(scv float64) Distribution { return Lognormal{1, math.Sqrt(math.Log1p(scv))} },
		},
		{
			name: "gamma", aliases: []string{"erlang"}, params: []string{"shape", "scale"}, usual: Gamma{2, 1},
			build:   func(v []float64) Distribution { return Gamma{v[0], v[1]} },
			withSCV: func(scv float64) Distribution { return Gamma{1 / scv, scv} },
		},
		{
			name: "weibull", params: []string{"shape", "scale"}, usual: Weibull{0.5, 1},
			build:   func(v []float64) Distribution { return Weibull{v[0], v[1]} },
			withSCV: func(scv float64) Distribution { return weibullWithSCV(scv) },
		},
		{
			name: "bounded-pareto", aliases: []string{"pareto"}, params: []string{"shape", "lower", "upper"}, usual: BoundedPareto{1.5, 0.1, 100},
			build: func(v []float64) Distribution { return BoundedPareto{v[0], v[1], v[2]} },
		},
		{
			name: "hyperexponential", aliases: []string{"hyperexp", "h2"}, params: []string{"p", "rate1", "rate2"}, usual: balancedHyperexponential(4),
			build:   func(v []float64) Distribution { return Hyperexponential{v[0], v[1], v[2]} },
			withSCV: func(scv float64) Distribution { return balancedHyperexponential(scv) },
		},
	}
}

func findFamily(name string) (family, error) {
	wanted := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-")
	var names []string
	for _, f := range families() {
		if f.name == wanted || slices.Contains(f.aliases, wanted) {
			return f, nil
		}
		names = append(names, f.name)
	}
	return family{}, headroom.Invalid("%q is not a distribution", name).Try("choose one of %s", strings.Join(names, ", "))
}

// accepts lists the names that may be given for the family.
func (f family) accepts() []string {
	names := append(slices.Clone(f.params), "mean")
	if f.withSCV != nil {
		names = append(names, "scv")
	}
	return names
}
