package analysis

import (
	"testing"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit"
)

func TestRequestsThatSlowEachOtherAreCountedByTheSaturation(t *testing.T) {
	fitted := func(best string, alpha float64) *fit.QueueResult {
		params := map[string]headroom.Estimate{"alpha": headroom.Point(alpha), "saturation": headroom.Point(23.0)}
		models := map[string]fit.LatencyModel{"sharing": {Params: params}}
		tested := fit.LatencyValidation{HeldOut: make([]fit.LatencyHeldOut, 2)}
		return &fit.QueueResult{Latency: &fit.LatencyResult{Best: best, Models: models, Validation: tested}}
	}
	declined := fitted("sharing", 0.14)
	declined.Latency.Validation.HeldOut = nil
	for model, want := range map[*fit.QueueResult]float64{
		fitted("sharing", 0.14): 23, fitted("sharing", 0): 0, fitted("servers", 0.14): 0, declined: 0, nil: 0,
	} {
		if got := sharingAtOnce(model); got != want {
			t.Errorf("%+v serves %g at once, want %g", model, got, want)
		}
	}
}
