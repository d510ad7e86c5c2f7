package rundir

// Span is a stretch of a step, in seconds from its start.
type Span struct {
	Start float64 `json:"start_s"`
	End   float64 `json:"end_s"`
}

// Seconds returns its length.
func (s Span) Seconds() float64 { return s.End - s.Start }

// Overlap returns for how many seconds it coincides with spans that are apart from each other.
func (s Span) Overlap(spans ...Span) (seconds float64) {
	for _, other := range spans {
		seconds += max(0, min(s.End, other.End)-max(s.Start, other.Start))
	}
	return seconds
}

// Pauses are the times at which nothing moved during a step, in order.
type Pauses struct {
	// Host is when the server's host stood still, as timers on it saw.
	Host []Span `json:"host"`
	// Silences are the longest times in which several requests waited and none ended,
	// whatever the cause. They are nil if they were not looked for.
	Silences []Span `json:"silences"`
	// HostSpeed is how often those timers' CPUs did a fixed piece of work in a second, or 0. It is
	// for comparing the steps of one run.
	HostSpeed float64 `json:"host_speed,omitempty"`
}
