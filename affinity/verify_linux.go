package affinity

import (
	"context"
	"errors"
	"time"
)

// ErrDrift is returned, beside the Result, when settings are not as they were applied.
var ErrDrift = errors.New("settings are not as they were applied")

// Verify compares the host with the journal. In each change, From is the present
// value and To the applied one. It changes nothing and needs no privileges.
func (h Host) Verify(ctx context.Context) (*Result, error) {
	s, err := h.look()
	if err != nil {
		return nil, err
	}
	result := s.outcome()
	switch t := s.Trial; {
	case t == nil:
	case !t.Complete:
		result.Warnings.Add("an apply is under way or was cut short; 'headroom affinity restore --unconfirmed' undoes it")
	case t.RevertAt != nil && time.Since(*t.RevertAt) > time.Minute:
		result.Warnings.Add("an unconfirmed change is overdue, so its guard was killed; 'headroom affinity restore --unconfirmed' undoes it")
	}
	s.keepTrial()
	var irqs []int
	for i := range s.Applied.Entries {
		e := &s.Applied.Entries[i]
		change := s.compare(e)
		if result.Changes = append(result.Changes, change); e.at.kind == KindIRQ && change.Status != StatusGone {
			irqs = append(irqs, e.at.number)
		}
		// A thread that has ended took its setting with it; a queue that has gone is news.
		if change.Status == StatusDrifted || change.Status == StatusGone && e.at.kind != KindThread {
			err = ErrDrift
		}
	}
	s.noteUnbanned(ctx, irqs)
	return result, err
}

func (s *session) compare(e *entry) Change {
	change := e.change("", e.Wanted, StatusGone)
	if e.gone {
		return change
	}
	now, err := s.read(e.at)
	switch change.From = now; {
	case vanished(err):
	case err != nil:
		change.Status, change.Reason = StatusDrifted, err.Error()
	case now != e.Wanted:
		change.Status = StatusDrifted
	case s.outside(e.at, now.CPUs()):
		change.Status, change.Reason = StatusPending, pendingReason
	default:
		change.Status = StatusApplied
	}
	return change
}
