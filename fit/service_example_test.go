package fit_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/headroom/headroom/fit"
	"github.com/headroom/headroom/fit/dist"
)

func ExampleService() {
	// A log in whole milliseconds, of a server that gives up after 30 ms.
	random, truth := rand.New(rand.NewPCG(1, 2)), dist.Lognormal{Median: 0.002, Sigma: 1.5}
	times := make([]float64, 100_000)
	for i := range times {
		times[i] = min(math.Round(1e3*truth.Sample(random))/1e3, 0.030)
	}
	result, err := fit.Service(context.Background(), times, fit.ServiceOptions{Timeout: 0.030})
	if err != nil {
		panic(err)
	}
	params := result.Models[result.Best].Params
	fmt.Printf("%s, median %.1f ms, sigma %.1f\n", result.Best, 1e3*params["median"].Value, params["sigma"].Value)
	// Output: lognormal, median 2.0 ms, sigma 1.5
}
