package queue

import (
	"cmp"
	"fmt"
	"math"

	"github.com/headroom/headroom"
)

// Allocation divides an MTRR server's threads among classes so that the weighted
// sum of their worst-case response times is least (Jamjoom, section VI). A class's
// worst case is that every thread of the others is busy.
type Allocation struct {
	ArrivalRates []float64
	Weights      []float64
	Mu           float64
	Alpha        float64
	Saturation   float64
	Buffer       float64 // of each class
	TotalThreads int
}

// Allocated is the best division of the threads. Its lists are by class.
type Allocated struct {
	Threads []int    `json:"threads"`
	Cost    float64  `json:"cost"`
	Classes []Steady `json:"classes"` // in the worst case
}

// maxAllocationWork bounds classes × threads², to a few seconds.
const maxAllocationWork = 2.2e9

// Solve hands out all the threads, at least one to each class, by dynamic programming.
func (a Allocation) Solve() (Allocated, error) {
	classes := len(a.ArrivalRates)
	if err := cmp.Or(a.check(), perClass("weights", a.Weights, classes)); err != nil {
		return Allocated{}, err
	}
	// least[t] is the least cost of the classes so far with t threads among them.
	least := make([]float64, a.TotalThreads+1)
	for t := 1; t < len(least); t++ {
		least[t] = math.Inf(1)
	}
	choices := make([][]int, classes)
	for class := range classes {
		least, choices[class] = addClass(least, a.costs(class))
	}
	result := Allocated{Threads: make([]int, classes), Classes: make([]Steady, classes), Cost: least[a.TotalThreads]}
	if math.IsInf(result.Cost, 1) {
		return Allocated{}, unstableError{headroom.Invalid("unstable: no division of %d threads lets every class keep up while the others are overloaded", a.TotalThreads).
			Try("lower the arrival rates, or limit the buffer")}
	}
	left := a.TotalThreads
	for class := classes - 1; class >= 0; class-- {
		threads := choices[class][left]
		steady, err := a.class(class, threads).Solve()
		if err != nil {
			return Allocated{}, err
		}
		result.Threads[class], result.Classes[class] = threads, steady
		left -= threads
	}
	return result, nil
}

// FewestThreads returns the smallest part of TotalThreads with which a class,
// counted from 0, meets the target however overloaded the rest are.
func (a Allocation) FewestThreads(class int, target Target) (int, error) {
	if err := cmp.Or(a.check(), between("class", float64(class), 0, float64(len(a.ArrivalRates)-1))); err != nil {
		return 0, err
	}
	threads, err := fewest(target, a.TotalThreads-len(a.ArrivalRates)+1, func(threads int) MTRR { return a.class(class, threads) })
	if err != nil {
		return 0, fmt.Errorf("class %d: %w", class+1, err)
	}
	return threads, nil
}

func (a Allocation) check() error {
	classes, total := float64(len(a.ArrivalRates)), float64(a.TotalThreads)
	if err := cmp.Or(perClass("arrival_rates", a.ArrivalRates, len(a.ArrivalRates)), between("total_threads", total, 1, maxSearchedThreads)); err != nil {
		return err
	}
	if total < classes {
		return headroom.Invalid("infeasible: %g threads for %g classes", total, classes).Try("every class needs at least one")
	}
	if classes*total*total > maxAllocationWork {
		return headroom.Invalid("%g classes with %g threads are too many: classes × threads² may be at most %g", classes, total, maxAllocationWork)
	}
	return a.class(0, 1).checkServer()
}

func (a Allocation) class(class, threads int) MTRR {
	return MTRR{
		ArrivalRate: a.ArrivalRates[class], Mu: a.Mu, Alpha: a.Alpha, Saturation: a.Saturation,
		Threads: threads, Buffer: a.Buffer, OtherThreads: a.TotalThreads - threads,
	}
}

// costs returns a class's cost by its number of threads: infinite where it is unstable.
func (a Allocation) costs(class int) []float64 {
	costs := make([]float64, a.TotalThreads+1)
	for threads := 1; threads < len(costs); threads++ {
		costs[threads] = math.Inf(1)
		if steady, err := a.class(class, threads).ladder().solve(a.ArrivalRates[class]); err == nil {
			costs[threads] = a.Weights[class] * steady.Response
		}
	}
	return costs
}

// addClass is one step of figure 6: for each total, the least cost with one more
// class, and the threads that this class then has.
func addClass(least, costs []float64) (next []float64, choice []int) {
	next, choice = make([]float64, len(least)), make([]int, len(least))
	for total := range least {
		next[total] = math.Inf(1)
		for threads := 1; threads <= total; threads++ {
			if cost := least[total-threads] + costs[threads]; cost < next[total] {
				next[total], choice[total] = cost, threads
			}
		}
	}
	return next, choice
}
