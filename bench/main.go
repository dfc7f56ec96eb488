//go:build linux

// Command bench measures the figures in docs/contributing/benchmarks.md and docs/cost.md. Run
// it through `make bench`, with BENCH set to the parts that you want.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
)

const secret = "whsec_benchmark"

var baseline = flag.String("baseline", "", "another checkout, whose functions lambda and cost measure too")

func main() {
	parts := map[string]func(ctx context.Context, scratch string){
		"lambda": lambda, "read": read, "push": push, "burst": burst, "cost": cost, "decode": decode,
		"scale": scale, "sync": syncs, "users": users, "rows": rows, "erase": erase,
	}
	flag.Parse()
	scratch := testkit.Must(os.MkdirTemp("", "payhook-bench-"))
	for _, name := range flag.Args() {
		if parts[name] == nil {
			log.Fatalf("%q is none of %v", name, slices.Sorted(maps.Keys(parts)))
		}
		parts[name](context.Background(), scratch)
	}
	check(os.RemoveAll(scratch))
}

// service returns what scripts/with-services started. With no endpoint, the SDK would call AWS.
func service(variable string) string {
	if os.Getenv(variable) == "" {
		log.Fatalf("%s is not set: run make bench", variable)
	}
	return os.Getenv(variable)
}

// check panics, so that deferred calls still stop what was started.
func check(err error) { testkit.Must(0, err) }

// event returns a new 8 KB subscription event.
func event() []byte {
	text, _ := sample.Body("stripe", "subscription-updated", sample.Fill{
		User: "7c9e6679-7425-40de-944b-e07fc1f90ae7", ID: "1Sg4HdKx8RwT2nVbQp7sLm9E", At: time.Now(),
	})
	return text
}

// timings are in milliseconds.
type timings []float64

func (t *timings) measure(work func()) {
	started := time.Now()
	work()
	*t = append(*t, time.Since(started).Seconds()*1000)
}

func (t *timings) quantile(q float64) float64 {
	return slices.Sorted(slices.Values(*t))[int(q*float64(len(*t)-1))]
}

func (t *timings) median() float64 { return t.quantile(0.5) }

func (t *timings) mean() (mean float64) {
	for _, ms := range *t {
		mean += ms / float64(len(*t))
	}
	return mean
}

// row prints a row of a Markdown table.
func row(cells ...any) {
	for _, cell := range cells {
		if number, ok := cell.(float64); ok {
			cell = fmt.Sprintf("%.2f", number)
		}
		fmt.Print("| ", cell, " ")
	}
	fmt.Println("|")
}

func header(title string, columns ...any) {
	fmt.Printf("\n%s\n\n", title)
	row(columns...)
	row(slices.Repeat([]any{"---"}, len(columns))...)
}
