package refserver

import (
	"github.com/headroom/headroom"
)

// Stats is what a server did between its start and its end.
type Stats struct {
	URL          string            `json:"url"`
	Config                         // as it was started
	Distribution string            `json:"service"`
	Duration     float64           `json:"duration_s"`
	Connections  int64             `json:"connections"`
	BadRequests  int64             `json:"bad_requests"` // malformed, too large, too slow or of no class
	Lateness     headroom.Float    `json:"lateness_s"`   // mean time from a request's modelled end to its response
	Classes      []ClassStats      `json:"classes"`
	Warnings     headroom.Warnings `json:"warnings"`
}

// ClassStats is one class's part of Stats. The means are over served requests.
type ClassStats struct {
	Class
	Served   int64          `json:"served"`
	Rejected int64          `json:"rejected"`   // answered 503
	Response headroom.Float `json:"response_s"` // from arrival to the end of service
	Wait     headroom.Float `json:"wait_s"`     // in the buffer
	Slowdown headroom.Float `json:"slowdown"`   // time in the buffer over time in a thread
}

// totals adds up one class's requests.
type totals struct {
	served, rejected         int64
	response, wait, slowdown float64
}

func (t totals) stats(class Class) ClassStats {
	mean := func(sum float64) headroom.Float { return headroom.Float(sum / float64(t.served)) }
	return ClassStats{
		Class: class, Served: t.served, Rejected: t.rejected,
		Response: mean(t.response), Wait: mean(t.wait), Slowdown: mean(t.slowdown),
	}
}
