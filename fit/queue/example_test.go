package queue_test

import (
	"fmt"
	"log"

	"github.com/headroom/headroom/fit/queue"
	"github.com/headroom/headroom/loadgen/arrival"
)

func ExampleMTRR() {
	server := queue.MTRR{ArrivalRate: 100, Mu: 50, Alpha: 0.14, Saturation: 23, Threads: 16, Buffer: 128}
	steady, err := server.Solve()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f ms, with room for %.0f a second\n", 1000*steady.Response, steady.Capacity)
	// Output: 82.6 ms, with room for 155 a second
}

func ExampleMAPM1() {
	bursts := arrival.MAP{D0: [][]float64{{-2020, 20}, {5, -205}}, D1: [][]float64{{2000, 0}, {0, 200}}}
	steady, err := queue.MAPM1{Arrivals: bursts, Mu: 1000}.Solve()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f ms, against %.1f ms for Poisson arrivals\n", 1000*steady.Response, 1000/(1000-bursts.Rate()))
	// Output: 61.4 ms, against 2.3 ms for Poisson arrivals
}

func ExampleAllocation() {
	best, err := queue.Allocation{
		ArrivalRates: []float64{60, 40, 20}, Weights: []float64{4, 2, 1},
		Mu: 50, Alpha: 0.14, Saturation: 23, Buffer: 128, TotalThreads: 24,
	}.Solve()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(best.Threads)
	// Output: [11 8 5]
}
