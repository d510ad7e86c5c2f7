package experiment

import (
	"testing"
	"time"

	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/loadgen"
)

func TestACacheIsFilledAgainBeforeItsKeysExpireOrOnceTheyMiss(t *testing.T) {
	r := &Runner{Load: loadgen.Config{Cache: loadgen.Cache{Expiry: 100}}}
	expect := func(when string, fills bool) {
		t.Helper()
		if got := !r.config(rundir.Plan{Duration: 1}).Cache.NoFill; got != fills {
			t.Errorf("%s: filling is %v", when, got)
		}
	}
	ended := func(filled int64, hits float64) {
		result := &loadgen.Result{}
		result.Filled, result.HitRatio = filled, &hits
		r.noteFilled(result)
	}
	expect("at first", true)
	ended(1000, 1)
	expect("just filled", false)
	r.filledAt = r.filledAt.Add(-time.Minute)
	ended(0, 1)
	expect("after over half of the expiry", true)
	ended(1000, 1)
	ended(0, 0.5)
	expect("after misses", true)
}
