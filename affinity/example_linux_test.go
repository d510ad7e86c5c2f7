package affinity_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/headroom/headroom/affinity"
)

// This rehearses on a copy of a capture. With Root "/" it would change the machine.
func ExampleHost_Apply() {
	root, err := os.MkdirTemp("", "rehearsal")
	check(err)
	defer os.RemoveAll(root)
	check(os.CopyFS(root, os.DirFS("testdata/capture")))

	topology, err := affinity.ReadTopology(root)
	check(err)
	plan, err := affinity.NewPlan(topology, affinity.Options{})
	check(err)

	host := affinity.Host{Root: root}
	applied, err := host.Apply(context.Background(), plan, affinity.ApplyOptions{})
	check(err)
	restored, err := host.Restore(context.Background())
	check(err)
	fmt.Println(applied.Count(affinity.StatusApplied), "applied,", restored.Count(affinity.StatusRestored), "restored")
	// Output: 2 applied, 2 restored
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
