package analysis

import (
	"slices"

	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/probes"
)

// soonestResend is the seconds after which Linux sends a lost segment again, at the least (TCP_RTO_MIN).
const soonestResend = 0.2

// excuseOverflow clears the server of an overflow that held up none of a load's requests.
// The kernel counts overflows for all listening sockets together.
func excuseOverflow(findings []probes.Finding, load *loadgen.Result) {
	at := slices.IndexFunc(findings, func(f probes.Finding) bool { return f.Kind == probes.ListenOverflow })
	if at < 0 || load.Failed > 0 || load.Dropped > 0 || !(load.Latency.Max < soonestResend) {
		return
	}
	f := findings[at]
	f.Severity, f.Summary = probes.Info, f.Summary+", but this load did not wait for it"
	f.Evidence = append(f.Evidence, "The count is of all sockets on the host. A dropped handshake costs "+
		units.Time(soonestResend)+" or more, and the slowest request took "+units.Time(load.Latency.Max)+".")
	copy(findings[at:], findings[at+1:])
	findings[len(findings)-1] = f
}
