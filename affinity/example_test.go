package affinity_test

import (
	"fmt"
	"log"

	"github.com/headroom/headroom/affinity"
)

// A plan needs no more than a copy of /proc/interrupts. Read "/" for this machine.
func ExampleNewPlan() {
	host, err := affinity.ReadTopology("testdata/capture")
	if err != nil {
		log.Fatal(err)
	}
	plan, err := affinity.NewPlan(host, affinity.Options{Policy: affinity.Spread, CPUs: []int{2, 3}})
	if err != nil {
		log.Fatal(err)
	}
	for _, change := range plan.Changes {
		fmt.Println(change.Name, change.Path, change.To.CPUs())
	}
	// Output:
	// eth0-TxRx-0 /proc/irq/30/smp_affinity [2]
	// eth0-TxRx-1 /proc/irq/31/smp_affinity [3]
}
