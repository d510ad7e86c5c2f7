package loadgen_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/loadgen/arrival"
)

func ExampleRun() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") }))
	arrivals := arrival.Constant(200)
	result, err := loadgen.Run(context.Background(), loadgen.Config{
		Duration: 0.1,
		Timeout:  30,
		Classes: []loadgen.Class{{
			Arrivals: &arrivals,
			Requests: []loadgen.Request{{URL: server.URL, ExpectBody: "hello"}},
		}},
	}, loadgen.Observer{})
	server.Close()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Planned, "planned,", result.OK, "ok, statuses", result.Statuses)
	// Output: 20 planned, 20 ok, statuses map[200:20]
}

func ExampleHistogram_Merge() {
	var fast, slow loadgen.Histogram
	fast.Add(0.001, 980)
	slow.Add(0.250, 20)
	fast.Merge(slow)
	fmt.Printf("p50 %.3f s, p99 %.3f s\n", fast.Quantile(0.5), fast.Quantile(0.99))
	// Output: p50 0.001 s, p99 0.250 s
}

func ExampleBuilder() {
	builder := loadgen.NewBuilder(loadgen.Config{Duration: 2, Classes: []loadgen.Class{{}}}, loadgen.Start{})
	for _, record := range []loadgen.Record{
		{Planned: 0, Sent: 0, Done: 0.01, Status: 200},
		{Planned: 1, Sent: 1, Done: 6, Error: loadgen.ErrorTimeout},
	} {
		if err := builder.AddRecord(record); err != nil {
			log.Fatal(err)
		}
	}
	result := builder.Result()
	fmt.Println(result.Throughput, "per second, longest at least", result.Latency.Max, "s")
	// Output: 0.5 per second, longest at least 5 s
}
