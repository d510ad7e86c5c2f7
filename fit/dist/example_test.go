package dist_test

import (
	"fmt"

	"github.com/headroom/headroom/fit/dist"
)

func ExampleParse() {
	shape, err := dist.Parse("lognormal:scv=2")
	if err != nil {
		panic(err)
	}
	service := dist.WithMean(shape, 0.005)
	fmt.Printf("p99 %.1f ms, E[1/X] %.0f/s\n", 1e3*dist.Quantile(service, 0.99), service.Moment(-1))
	// Output: p99 33.1 ms, E[1/X] 600/s
}
