package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/headroom/headroom/fit/sim"
)

// A class with threads of its own is protected from another's overload.
func ExampleMTRR() {
	server := sim.MTRR{Mu: 50, Alpha: 0.14, Saturation: 23, Classes: []sim.Class{
		{ArrivalRate: 60, Threads: 16, Buffer: 128},
		{ArrivalRate: 400, Threads: 8, Buffer: 128},
	}}
	result, err := server.Simulate(context.Background(), sim.Options{Requests: 50_000})
	if err != nil {
		log.Fatal(err)
	}
	for _, class := range result.Classes {
		fmt.Printf("%.1f s, %.1f dropped\n", class.Response.Value, class.PDrop.Value)
	}
	// Output:
	// 0.1 s, 0.0 dropped
	// 1.7 s, 0.8 dropped
}

// Batching pays when much of the work is loading code and data into the caches.
func ExampleStaged() {
	for _, policy := range []sim.Schedule{sim.PS, sim.DGated} {
		server := sim.Staged{ArrivalRate: 8, Mu: 10, Loading: 0.6, Policy: policy}
		result, err := server.Simulate(context.Background(), sim.Options{Requests: 50_000})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s: %.1f s\n", policy, result.Response.Value)
	}
	// Output:
	// ps: 0.5 s
	// d-gated: 0.2 s
}
