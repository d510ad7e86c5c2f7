package queue

import (
	"cmp"
	"math"

	"github.com/headroom/headroom"
)

// Moments are what slowdown depends on in a service time X.
type Moments struct {
	M1   float64 `json:"m1"`    // E[X]
	M2   float64 `json:"m2"`    // E[X²]
	MInv float64 `json:"m_inv"` // E[1/X]
}

// BoundedPareto has a density proportional to x^-(Shape+1) from Lower to Upper.
type BoundedPareto struct {
	Shape, Lower, Upper float64
}

// Moments returns Wei's eqs. 6-8, in a form that also holds at shapes 1 and 2.
func (b BoundedPareto) Moments() (Moments, error) {
	if err := cmp.Or(positive("shape", b.Shape), positive("lower", b.Lower), positive("upper", b.Upper)); err != nil {
		return Moments{}, err
	}
	if b.Upper <= b.Lower {
		return Moments{}, headroom.Invalid("upper is %g; it must be above lower, which is %g", b.Upper, b.Lower)
	}
	span := math.Log(b.Upper / b.Lower)
	// With x = Lower e^t, every moment is an integral of e^(slope t) over the span.
	integral := func(slope float64) float64 {
		if slope == 0 {
			return span
		}
		return math.Expm1(slope*span) / slope
	}
	moment := func(order float64) float64 {
		return math.Pow(b.Lower, order) * integral(order-b.Shape) / integral(-b.Shape)
	}
	return Moments{M1: moment(1), M2: moment(2), MInv: moment(-1)}, nil
}

// Slowdown divides a server's processing rate among classes, each served first
// come, first served, so that their mean slowdowns (waiting time / service time)
// are in the proportions of Deltas.
type Slowdown struct {
	ArrivalRates []float64
	Deltas       []float64
	Service      Moments // with the whole server
}

// Shares is the division that Slowdown finds. Its lists are by class.
type Shares struct {
	Shares      []float64 `json:"shares"`
	Slowdowns   []float64 `json:"slowdowns"`
	Utilization float64   `json:"utilization"`
}

// Solve applies Wei's eqs. 16-19: each class gets its own load, and of the spare
// capacity a part proportional to its rate / delta.
func (s Slowdown) Solve() (Shares, error) {
	classes := len(s.ArrivalRates)
	if err := cmp.Or(perClass("arrival_rates", s.ArrivalRates, classes), perClass("deltas", s.Deltas, classes),
		positive("m1", s.Service.M1), between("m2", s.Service.M2, smallest*smallest, largest*largest), positive("m_inv", s.Service.MInv)); err != nil {
		return Shares{}, err
	}
	var rate, claims float64
	for class, arrivalRate := range s.ArrivalRates {
		rate += arrivalRate
		claims += arrivalRate / s.Deltas[class]
	}
	result := Shares{Utilization: rate * s.Service.M1}
	spare := 1 - result.Utilization
	if spare <= 0 {
		return Shares{}, unstable(rate, 1/s.Service.M1)
	}
	for class, arrivalRate := range s.ArrivalRates {
		result.Shares = append(result.Shares, arrivalRate*s.Service.M1+spare*arrivalRate/s.Deltas[class]/claims)
		result.Slowdowns = append(result.Slowdowns, s.Deltas[class]*s.Service.M2*s.Service.MInv*claims/(2*spare))
	}
	return result, nil
}
