package experiment

import (
	"slices"
	"testing"
)

func TestParseCandidates(t *testing.T) {
	candidates, err := ParseCandidates("spread,rps:2-3,6, isolate:1")
	var names []string
	for _, options := range candidates {
		names = append(names, CandidateName(options))
	}
	if want := []string{"spread", "rps:2-3,6", "isolate:1"}; err != nil || !slices.Equal(names, want) {
		t.Errorf("got %q, %v", names, err)
	}
	for _, list := range []string{"", "spread,", "rps:", "rps:x", "spread,2", "single:0,1", "best"} {
		if candidates, err := ParseCandidates(list); err == nil {
			t.Errorf("%q is read as %+v", list, candidates)
		}
	}
}
