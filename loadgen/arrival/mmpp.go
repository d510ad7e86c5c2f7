package arrival

import (
	"math"

	"github.com/headroom/headroom"
)

const (
	maxSCV = 1e6
	// shortGap is the mean of an MMPP's short gaps, as a share of the mean gap.
	shortGap = 0.2
)

// MMPP returns a Poisson process that switches between a fast and a slow rate,
// with the given mean rate and the given squared coefficient of variation and
// lag-1 autocorrelation of its gaps. Two states need scv >= 1 and
// 0 <= acf < (1 - 1/scv)/2; any other pair is a *headroom.InputError.
//
// Those three numbers leave one parameter free. The gaps are a mixture of two
// exponentials, and the short one is given a fifth of the mean gap. Shorter
// still would be hard to send on time; longer would leave the variance to rare,
// very long gaps, of which a run of seconds sees too few to show scv and acf.
func MMPP(rate, scv, acf float64) (Process, error) {
	if scv == 1 && acf == 0 {
		return Poisson(rate), Poisson(rate).Validate()
	}
	if err := checkFeasible(scv, acf); err != nil {
		return Process{}, err
	}
	// At unit rate, -D0's eigenvalues are the inverse means of the two exponentials,
	// and the ACF at lag k is maxACF decay^k. The trace and determinant of D0, and
	// decay = det((-D0)^-1 D1), then give the sum and product of the two rates.
	decay := acf / maxACF(scv)
	short, long := 1/shortGap, 1/(1+(scv-1)/(2*(1-shortGap)))
	switching, product := float64(short*long*(1-decay)), float64(short*long*decay)
	total := short + long - switching
	fast := (total + math.Sqrt(float64(total*total)-float64(4*product))) / 2
	slow := product / fast
	fastShare := (1 - slow) / (fast - slow)
	rates, leaving := [2]float64{fast, slow}, [2]float64{switching * (1 - fastShare), switching * fastShare}
	m := buildMAP(2, func(i, j int) (float64, float64) {
		if i == j {
			return 0, rates[i]
		}
		return leaving[i], 0
	})
	p := Process{Kind: KindMAP, Rate: rate, MAP: &m}
	if err := p.Validate(); err != nil {
		return Process{}, err
	}
	m = m.WithRate(rate)
	return p, nil
}

func maxACF(scv float64) float64 { return (1 - 1/scv) / 2 }

func checkFeasible(scv, acf float64) error {
	switch {
	case !(scv >= 1 && scv <= maxSCV):
		return headroom.Invalid("an MMPP cannot have scv=%g: the feasible range is 1 to %g", scv, maxSCV).
			Try("for gaps more regular than Poisson, use constant arrivals or a MAP")
	case !(acf >= 0 && acf < 0.5):
		return headroom.Invalid("a two-state MMPP cannot have acf=%g: with scv=%g the feasible range is 0 <= acf < %.4g", acf, scv, maxACF(scv)).
			Try("a negative acf, or one of 0.5 or more, needs a general MAP")
	case acf >= maxACF(scv):
		return headroom.Invalid("a two-state MMPP cannot have acf=%g: with scv=%g the feasible range is 0 <= acf < %.4g", acf, scv, maxACF(scv)).
			Try("lower acf, or raise scv above %.4g", 1/(1-2*acf))
	}
	return nil
}
