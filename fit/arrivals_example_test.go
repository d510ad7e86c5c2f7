package fit_test

import (
	"context"
	"fmt"
	"log"

	"github.com/headroom/headroom/fit"
	"github.com/headroom/headroom/loadgen/arrival"
)

func ExampleArrivals() {
	// These gaps stand in for those of a log.
	bursts, err := arrival.MMPP(2000, 4, 0.3)
	if err != nil {
		log.Fatal(err)
	}
	stream, gaps := bursts.Stream(1), make([]float64, 20_000)
	last, _ := stream.Next()
	for i := range gaps {
		at, _ := stream.Next()
		gaps[i], last = (at - last).Seconds(), at
	}

	result, err := fit.Arrivals(context.Background(), gaps, fit.ArrivalsOptions{States: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Poisson: %s; %s with SCV %.0f and lag-1 ACF %.1f\n", result.Poisson.Verdict, result.Best, result.SCV, result.ACF[1])
	// Output: Poisson: no; mmpp2 with SCV 4 and lag-1 ACF 0.3
}
