package fit_test

import (
	"context"
	"fmt"
	"log"

	"github.com/headroom/headroom/fit"
)

func ExampleQueue() {
	steps := []fit.QueueStep{
		{Rate: 100, Response: 0.00212}, {Rate: 300, Response: 0.00241}, {Rate: 500, Response: 0.00303},
		{Rate: 700, Response: 0.00430}, {Rate: 800, Response: 0.00605}, {Rate: 900, Response: 0.0109},
	}
	result, err := fit.Queue(context.Background(), steps, fit.QueueOptions{Models: []string{"ps"}})
	if err != nil {
		log.Fatal(err)
	}
	at600 := result.Predict(result.Best, 600).Response
	fmt.Printf("capacity %.2fk/s; %.1f ms at 600/s\n", result.Capacity.Value/1000, 1000*at600.Value)
	// Output: capacity 1.00k/s; 3.5 ms at 600/s
}
