package arrival_test

import (
	"fmt"
	"log"

	"github.com/headroom/headroom/loadgen/arrival"
)

func ExampleMMPP() {
	bursty, err := arrival.MMPP(2000, 4, 0.3)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v switches between %.0f/s and %.0f/s\n", bursty, bursty.MAP.D1[0][0], bursty.MAP.D1[1][1])

	_, err = arrival.MMPP(2000, 2, 0.3)
	fmt.Println(err)
	// Output:
	// MAP(2) with SCV 4 and lag-1 ACF 0.300 switches between 9408/s and 592/s
	// a two-state MMPP cannot have acf=0.3: with scv=2 the feasible range is 0 <= acf < 0.25; lower acf, or raise scv above 2.5
}

func ExampleProcess_Stream() {
	twiceAsFast, err := arrival.Trace([]float64{0.1, 0.5}, 2)
	if err != nil {
		log.Fatal(err)
	}
	stream := twiceAsFast.Stream(1)
	for at, ok := stream.Next(); ok; at, ok = stream.Next() {
		fmt.Println(at)
	}
	// Output:
	// 0s
	// 50ms
	// 300ms
}
