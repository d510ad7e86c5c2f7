package loadgen

import "github.com/headroom/headroom/internal/linux/cpuset"

// Tally counts requests. Tallies add up without loss, over time, classes,
// threads and hosts. Over a whole run, Planned = OK + Failed + Dropped.
type Tally struct {
	Planned int64 `json:"planned"`
	Sent    int64 `json:"sent"` // a retried request counts once
	OK      int64 `json:"ok"`
	Failed  int64 `json:"failed"`
	Dropped int64 `json:"dropped"` // never sent: the queue was full, or the run ended first

	Censored int64 `json:"censored"`                 // failed by being given up on, and kept in the latency
	Arriving int64 `json:"still_arriving,omitempty"` // those of Censored that timed out while their responses were coming in
	Retried  int64 `json:"retried"`                  // sent again because the server closed the connection first
	Capped   int64 `json:"capped"`                   // found every allowed connection busy, and waited or were dropped
	Limited  int64 `json:"limited"`                  // those of Capped for which the cap was the generator's own, not the user's
	Held     int64 `json:"held"`                     // waited for a busy connection, since the server had no use for more

	// Firsts counts the answered requests that were the first on their connections.
	// FirstsDelay is the time for which those waited while the server was answering
	// later requests on other connections, as they do in its accept queue.
	Firsts      int64   `json:"firsts,omitempty"`
	FirstsDelay float64 `json:"firsts_delay_sum_s,omitempty"`

	// Completed counts the ok responses that came inside the interval or the
	// measured window, whenever they were planned: it leaves the drain out.
	Completed        int64   `json:"completed"`
	CompletedLatency float64 `json:"completed_latency_sum_s"`
	OKLatency        float64 `json:"ok_latency_sum_s"`

	BytesSent     int64 `json:"bytes_sent"` // with headers, without TLS
	BytesReceived int64 `json:"bytes_received"`

	Hits   int64 `json:"hits"` // of a cache, for each key that was asked for
	Misses int64 `json:"misses"`

	// These are datagrams that answered no open request.
	Late       int64 `json:"late_replies"` // came after the request had counted as lost
	Duplicates int64 `json:"duplicate_replies"`
	Unmatched  int64 `json:"unmatched_replies"`

	Errors   map[ErrorClass]int64 `json:"errors"`
	Statuses map[int]int64        `json:"statuses"`         // of HTTP
	Rcodes   map[string]int64     `json:"rcodes,omitempty"` // of DNS, by name

	Histograms Histograms `json:"histograms"`
}

// Histograms holds the distributions of a Tally's times.
type Histograms struct {
	Latency   Histogram `json:"latency,omitzero"`        // done - planned, of ok and censored requests
	FirstByte Histogram `json:"first_byte,omitzero"`     // as Latency, but up to the response's first byte if one came
	Failed    Histogram `json:"failed_latency,omitzero"` // done - planned, of the other failed ones
	Wire      Histogram `json:"wire,omitzero"`           // done - sent, of ok requests
	SendLag   Histogram `json:"send_lag,omitzero"`       // sent - planned, the wait for a connection included
	PacingLag Histogram `json:"pacing_lag,omitzero"`     // how late the generator itself came to each arrival

	// Net is Latency without the pacing lag, and without the time for which the response may have lain unread.
	Net Histogram `json:"net_latency,omitzero"`
}

// Add adds other to t, which shares no storage with it afterwards.
func (t *Tally) Add(other Tally) { t.add(other, (*Histogram).Merge) }

func (t *Tally) add(other Tally, merge func(*Histogram, Histogram)) {
	t.Planned += other.Planned
	t.Sent += other.Sent
	t.OK += other.OK
	t.Failed += other.Failed
	t.Dropped += other.Dropped
	t.Censored += other.Censored
	t.Arriving += other.Arriving
	t.Retried += other.Retried
	t.Capped += other.Capped
	t.Limited += other.Limited
	t.Held += other.Held
	t.Firsts += other.Firsts
	t.FirstsDelay += other.FirstsDelay
	t.Hits += other.Hits
	t.Misses += other.Misses
	t.Late += other.Late
	t.Duplicates += other.Duplicates
	t.Unmatched += other.Unmatched
	t.Completed += other.Completed
	t.CompletedLatency += other.CompletedLatency
	t.OKLatency += other.OKLatency
	t.BytesSent += other.BytesSent
	t.BytesReceived += other.BytesReceived
	t.makeMaps()
	for class, n := range other.Errors {
		t.Errors[class] += n
	}
	for status, n := range other.Statuses {
		t.Statuses[status] += n
	}
	for name, n := range other.Rcodes {
		t.addRcode(name, n)
	}
	theirs := other.Histograms.all()
	for i, histogram := range t.Histograms.all() {
		cpuset.GiveWay() // this is most of the collector's work
		merge(histogram, *theirs[i])
	}
}

func (h *Histograms) all() [7]*Histogram {
	return [...]*Histogram{&h.Latency, &h.FirstByte, &h.Net, &h.Failed, &h.Wire, &h.SendLag, &h.PacingLag}
}

// Record counts one request in full: as planned, as sent if it was, and as ended.
func (t *Tally) Record(r Record) {
	t.makeMaps()
	t.Planned++
	t.BytesSent += r.BytesSent
	t.BytesReceived += r.BytesReceived
	if r.Sent.Known() {
		t.Sent++
		t.Histograms.SendLag.Add(float64(r.Sent)-r.Planned, 1)
	}
	if r.Retried {
		t.Retried++
	}
	if r.Status != 0 {
		t.Statuses[r.Status]++
	}
	latency := r.Done - r.Planned
	if r.Error == "" {
		t.OK++
		t.OKLatency += latency
		t.Completed++
		t.CompletedLatency += latency
		t.Histograms.Latency.Add(latency, 1)
		t.Histograms.Wire.Add(r.Done-float64(r.Sent), 1)
		return
	}
	t.Failed++
	t.Errors[r.Error]++
	if r.Error.Censored() {
		t.Censored++
		t.Histograms.Latency.Add(latency, 1)
	} else {
		t.Histograms.Failed.Add(latency, 1)
	}
}

func (t *Tally) addRcode(name string, n int64) {
	if t.Rcodes == nil {
		t.Rcodes = map[string]int64{}
	}
	t.Rcodes[name] += n
}

// makeMaps readies the maps for writing, and keeps them from being null in JSON.
func (t *Tally) makeMaps() {
	if t.Errors == nil {
		t.Errors = map[ErrorClass]int64{}
	}
	if t.Statuses == nil {
		t.Statuses = map[int]int64{}
	}
}
