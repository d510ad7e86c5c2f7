package fit_test

import (
	"context"
	"fmt"

	"github.com/headroom/headroom/fit"
)

func ExampleSpeedup() {
	points := []fit.SpeedupPoint{
		{M: 1, Throughput: 503}, {M: 2, Throughput: 566}, {M: 4, Throughput: 715}, {M: 8, Throughput: 981},
		{M: 16, Throughput: 1561}, {M: 32, Throughput: 2029}, {M: 64, Throughput: 2052},
	}
	result, err := fit.Speedup(context.Background(), points, fit.SpeedupOptions{})
	if err != nil {
		panic(err)
	}
	saturation := result.Models[result.Best].Params["saturation"]
	fmt.Printf("%s, saturating at %.0f (%.0f to %.0f)\n", result.Best, saturation.Value, saturation.Low, saturation.High)
	// Output: piecewise, saturating at 23 (22 to 24)
}
