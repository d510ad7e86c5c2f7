package fit_test

import (
	"fmt"
	"log"

	"github.com/headroom/headroom/fit"
)

func ExampleOpen() {
	saved, err := fit.Open("testdata/queue-v1.json", fit.KindQueue)
	if err != nil {
		log.Fatal(err)
	}
	var result fit.QueueResult
	if err := saved.Decode(&result); err != nil {
		log.Fatal(err)
	}
	response := result.Predict(result.Best, 1000).Response
	fmt.Printf("%s at 1000/s: %.1f ms (%.1f to %.1f)\n", result.Best, 1e3*response.Value, 1e3*response.Low, 1e3*response.High)
	// Output: mtrr at 1000/s: 8.4 ms (8.3 to 8.5)
}
