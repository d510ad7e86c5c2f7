package present

import (
	"fmt"
	"strings"

	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/base/words"
	"github.com/headroom/headroom/internal/present/doc"
	"github.com/headroom/headroom/loadgen"
)

// protocolFigures are the hit ratio of a cache and the loss of datagrams, where there are any.
func protocolFigures(r *loadgen.Result) (figures []doc.Stat) {
	if r.HitRatio != nil {
		detail := units.Count(r.Hits) + " of " + units.Count(r.Hits+r.Misses)
		figures = append(figures, doc.Stat{Label: "Hit ratio", Value: units.Percent(*r.HitRatio), Detail: detail})
	}
	if r.LossRatio != nil {
		detail := units.Count(r.Errors[loadgen.ErrorLost]) + " of the queries"
		figures = append(figures, doc.Stat{Label: "Lost", Value: units.Percent(*r.LossRatio), Detail: detail})
	}
	return figures
}

// protocolCounts says what was written to a cache before the run, and how a DNS server answered.
func protocolCounts(r *loadgen.Result) string {
	var sentences, rcodes []string
	if r.Filled > 0 {
		sentences = append(sentences, fmt.Sprintf("Before the run, headroom wrote %s.", words.Plural(r.Filled, "key")))
	}
	for _, name := range byCount(r.Rcodes) {
		rcodes = append(rcodes, units.Count(r.Rcodes[name])+" "+units.Plain(name))
	}
	if len(rcodes) > 0 {
		sentences = append(sentences, "Replies: "+words.List(rcodes)+".")
	}
	if r.Late+r.Duplicates+r.Unmatched > 0 {
		sentences = append(sentences, fmt.Sprintf("Of the other datagrams, %s came too late, %s were duplicates and %s matched no query.",
			units.Count(r.Late), units.Count(r.Duplicates), units.Count(r.Unmatched)))
	}
	return strings.Join(sentences, " ")
}
