package foreign

import (
	"slices"
	"strings"
)

// autobenchKey is the first column of autobench's table. The others end in the
// name of the host that they are about.
const autobenchKey = "dem_req_rate"

// noReplies is what autobench writes for its errors when nothing was answered.
const noReplies = 101

func (r *reader) readAutobench() error {
	var header []string
	isHeader := func(line string) bool { return strings.Contains(strings.ToLower(line), autobenchKey) }
	return r.eachRow(isHeader, func(cells []string) error {
		if isHeader(strings.Join(cells, " ")) {
			header = cells
			return nil
		}
		for _, name := range header {
			if prefix := "req_rate"; strings.HasPrefix(strings.ToLower(name), prefix) {
				if err := r.addAutobench(header, cells, name[len(prefix):]); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// addAutobench adds one host's part of a row.
func (r *reader) addAutobench(header, cells []string, suffix string) error {
	n := numbers{r: r}
	cell := func(name string) string {
		at := slices.IndexFunc(header, func(column string) bool { return strings.EqualFold(column, name) })
		if at >= 0 && at < len(cells) {
			return cells[at]
		}
		if n.err == nil {
			n.err = r.invalid("the row has no %.60q", name)
		}
		return ""
	}
	s := newSummary()
	s.Target, s.Offered = strings.TrimPrefix(suffix, "_"), n.real(cell(autobenchKey))
	replies, response, errors := n.real(cell("avg_rep_rate"+suffix)), n.real(cell("resp_time"+suffix)), n.real(cell("errors"+suffix))
	// Errors are counted per hundred replies.
	s.ErrorShare = errors / (100 + errors)
	switch {
	case n.err != nil:
		return n.err
	case errors == noReplies && replies == 0:
		s.ErrorShare, s.Responses = 1, 0
	case replies > 0:
		s.Responses = replies
	case errors == 0:
		// httperf samples replies every 5 s, so a shorter run has no such rate. But each request had one.
		s.Responses = n.real(cell("req_rate" + suffix))
	}
	if s.Throughput = s.Responses; response > 0 {
		s.Latency.Mean = response / 1e3
	}
	if n.err != nil {
		return n.err
	}
	return r.addSummary(Autobench, s)
}
