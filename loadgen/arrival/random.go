package arrival

import "math"

// The generator and the logarithm are written out because hosts that share a
// stream must agree on it. The standard library's exponential sampler rejects on
// a comparison that arm64 fuses and amd64 does not, so their streams part for
// good at the first draw that falls between the two results. Throughout this
// package, float64(x*y) forbids such fusing.

const golden = 0x9e3779b97f4a7c15

// random is SplitMix64.
type random struct{ state uint64 }

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (r *random) bits() uint64 {
	r.state += golden
	return mix(r.state)
}

// uniform returns a number in (0, 1].
func (r *random) uniform() float64 { return float64(int64(r.bits()>>11)+1) * 0x1p-53 }

// negativeLog returns -ln(x) for x in (0, 1], to a relative error below 1e-8.
func negativeLog(x float64) float64 {
	// Write x as m 2^exponent with m within a factor √2 of 1; ln m = 2 atanh(s).
	const sqrtHalf = 0x3fe6a09e667f3bcd
	raw := math.Float64bits(x)
	exponent := int64(raw-sqrtHalf) >> 52
	m := math.Float64frombits(raw - uint64(exponent)<<52)
	s := (m - 1) / (m + 1)
	s2 := s * s
	low := 2 + float64(s2*(2.0/3))
	high := 2.0/5 + float64(s2*(2.0/7+float64(s2*(2.0/9))))
	return float64(float64(-exponent)*math.Ln2) - float64(s*(low+float64(s2*s2*high)))
}
