package queue_test

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/headroom/headroom/fit/queue"
	"github.com/headroom/headroom/loadgen/arrival"
)

// row has the keys of every model in testdata/reference-values.json, whose
// values come from brute-force Markov chains and quadrature.
type row struct {
	ArrivalRate  float64   `json:"arrival_rate"`
	ArrivalRates []float64 `json:"arrival_rates"`
	OtherThreads int       `json:"other_threads"`
	TotalThreads int       `json:"total_threads"`
	PEmpty       float64   `json:"p_empty"`
	PDrop        float64   `json:"p_drop"`
	PFull        float64   `json:"p_full"`
	MeanJobs     float64   `json:"mean_jobs"`
	Response     float64   `json:"response_s"`
	Sojourn      float64   `json:"sojourn_s"`
	MInv         float64   `json:"m_inv"`
	Bottleneck   float64   `json:"bottleneck_utilization"`

	Mu, Mu1, Mu2, Alpha, Saturation, Buffer, P, Limit, C float64
	Shape, Lower, Upper, M1, M2, Cost, Throughput        float64
	Weights, Deltas, Shares, Slowdowns                   []float64
	D0, D1                                               [][]float64
	Population                                           int
	Threads                                              json.RawMessage
}

func reference(t *testing.T, model string) []row {
	t.Helper()
	rows := decode[map[string][]row](t, must(os.ReadFile("testdata/reference-values.json")))[model]
	if len(rows) == 0 {
		t.Fatalf("no rows for %s", model)
	}
	return rows
}

func decode[T any](t *testing.T, data []byte) T {
	t.Helper()
	var value T
	if err := json.Unmarshal(data, &value); err != nil {
		t.Fatal(err)
	}
	return value
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// near checks a relative error of 1e-6. Probabilities under 1e-12 are rounding
// error in a brute-force solution.
func near(t interface{ Errorf(string, ...any) }, what string, got, want float64) {
	if !(math.Abs(got-want) <= 1e-6*math.Abs(want)+1e-12) {
		t.Errorf("%s = %.12g, want %.12g", what, got, want)
	}
}

func TestMTRRReference(t *testing.T) {
	for _, r := range reference(t, "mtrr") {
		got := must(queue.MTRR{
			ArrivalRate: r.ArrivalRate, Mu: r.Mu, Alpha: r.Alpha, Saturation: r.Saturation,
			Threads: decode[int](t, r.Threads), Buffer: r.Buffer, OtherThreads: r.OtherThreads,
		}.Solve())
		near(t, "p_empty", got.PEmpty, r.PEmpty)
		near(t, "p_drop", got.PDrop, r.PDrop)
		near(t, "mean_jobs", got.MeanJobs, r.MeanJobs)
		near(t, "throughput", got.Throughput, r.Throughput)
		near(t, "response_s", got.Response, r.Response)
	}
}

func TestAllocationReference(t *testing.T) {
	for _, r := range reference(t, "allocation") {
		got := must(queue.Allocation{
			ArrivalRates: r.ArrivalRates, Weights: r.Weights, Mu: r.Mu, Alpha: r.Alpha,
			Saturation: r.Saturation, Buffer: r.Buffer, TotalThreads: r.TotalThreads,
		}.Solve())
		near(t, "cost", got.Cost, r.Cost)
		if want := decode[[]int](t, r.Threads); !slices.Equal(got.Threads, want) {
			t.Errorf("threads = %v, want %v", got.Threads, want)
		}
	}
}

func TestInterruptCoreReference(t *testing.T) {
	for _, r := range reference(t, "interrupt_core") {
		got := must(queue.InterruptCore{ArrivalRate: r.ArrivalRate, Mu1: r.Mu1, Mu2: r.Mu2, P: r.P, Limit: r.Limit, Published: true}.Solve())
		near(t, "p_empty", got.PEmpty, r.PEmpty)
		near(t, "p_full", got.PFull, r.PFull)
		near(t, "mean_jobs", got.MeanJobs, r.MeanJobs)
		near(t, "sojourn_s", got.Sojourn, r.Sojourn)
	}
}

func TestBoundedParetoReference(t *testing.T) {
	for _, r := range reference(t, "bounded_pareto") {
		got := must(queue.BoundedPareto{Shape: r.Shape, Lower: r.Lower, Upper: r.Upper}.Moments())
		near(t, "m1", got.M1, r.M1)
		near(t, "m2", got.M2, r.M2)
		near(t, "m_inv", got.MInv, r.MInv)
	}
}

func TestSlowdownReference(t *testing.T) {
	for _, r := range reference(t, "slowdown") {
		service := must(queue.BoundedPareto{Shape: r.Shape, Lower: r.Lower, Upper: r.Upper}.Moments())
		got := must(queue.Slowdown{ArrivalRates: r.ArrivalRates, Deltas: r.Deltas, Service: service}.Solve())
		for class := range r.Shares {
			near(t, "share", got.Shares[class], r.Shares[class])
			near(t, "slowdown", got.Slowdowns[class], r.Slowdowns[class])
		}
	}
}

func TestGatedBatchReference(t *testing.T) {
	for _, r := range reference(t, "gated_batch") {
		near(t, "response_s", must(queue.GatedBatch{ArrivalRate: r.ArrivalRate, Mu: r.Mu, C: r.C}.Solve()).Response, r.Response)
	}
}

func TestMAPM1Reference(t *testing.T) {
	for _, r := range reference(t, "map_m_1") {
		near(t, "response_s", must(queue.MAPM1{Arrivals: arrival.MAP{D0: r.D0, D1: r.D1}, Mu: r.Mu}.Solve()).Response, r.Response)
	}
}

func TestClosedTwoQueueReference(t *testing.T) {
	for _, r := range reference(t, "closed_two_queue") {
		got := must(queue.ClosedTwoQueue{Bottleneck: arrival.MAP{D0: r.D0, D1: r.D1}, Mu1: r.Mu1, Population: r.Population}.Solve())
		near(t, "throughput", got.Throughput, r.Throughput)
		near(t, "bottleneck_utilization", got.BottleneckUtilization, r.Bottleneck)
	}
}
