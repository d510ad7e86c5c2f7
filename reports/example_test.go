package reports_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/headroom/headroom/reports"
)

// Bring in what wrk printed, and write a page about it.
func Example() {
	dir, err := os.MkdirTemp("", "run")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	ctx := context.Background()
	if _, err := reports.Import(ctx, dir, []string{"testdata/wrk.txt"}, reports.ImportOptions{}); err != nil {
		panic(err)
	}

	report, err := reports.Open(ctx, dir)
	if err != nil {
		panic(err)
	}
	page, err := os.Create(filepath.Join(dir, "report.html"))
	if err != nil {
		panic(err)
	}
	defer page.Close()
	if err := report.WriteHTML(page); err != nil {
		panic(err)
	}
	fmt.Println(report.Headline())
	// Output: The server answered 118,000 requests/s, 99% of them within 6.09 ms.
}

// Turn autobench's table into Go's benchmark format.
func ExampleExport() {
	dir, err := os.MkdirTemp("", "run")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	ctx := context.Background()
	imported, err := reports.Import(ctx, dir, []string{"testdata/autobench.tsv"}, reports.ImportOptions{})
	if err != nil {
		panic(err)
	}
	fmt.Println("a", imported.Kind, "of", len(imported.Steps), "steps")

	if _, err := reports.Export(ctx, os.Stdout, dir, reports.ExportOptions{Format: "gobench", Step: 1}); err != nil {
		panic(err)
	}
	// Output:
	// a sweep of 4 steps
	// Unit req/s better=higher
	// Unit error-share better=lower
	// BenchmarkLoad/rate=200	1	1500000 ns/op	200 req/s	0 error-share
}
