package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/fit/sim"
	"github.com/headroom/headroom/loadgen/arrival"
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

// Any arrival process and service time can drive a model.
func ExampleBalance() {
	bursts, err := arrival.MMPP(1, 4, 0.3)
	if err != nil {
		log.Fatal(err)
	}
	traffic := sim.Traffic{Arrivals: &bursts, Service: dist.Lognormal{Median: 1, Sigma: 1}}
	for _, policy := range []sim.Dispatcher{sim.RoundRobin, sim.JSWQ} {
		cluster := sim.Balance{Traffic: traffic, ArrivalRate: 200, Mu: 100, Servers: 4, Policy: policy}
		result, err := cluster.Simulate(context.Background(), sim.Options{Requests: 50_000})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s: %.2f s\n", policy, result.Response.Value)
	}
	// Output:
	// round-robin: 0.05 s
	// jswq: 0.04 s
}

// Feedback keeps the second class's slowdown at four times the first's.
func ExampleSlowdown() {
	server := sim.Slowdown{
		ArrivalRates: []float64{1, 1}, Deltas: []float64{1, 4}, Controller: sim.Integral,
		Service: dist.BoundedPareto{Shape: 1.5, Lower: 0.1, Upper: 3},
	}
	result, err := server.Simulate(context.Background(), sim.Options{Replications: 4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", result.Ratios[1].Achieved.Value)
	// Output: 4.0
}
