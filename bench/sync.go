//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakemerchant"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// syncs runs the built command on the embedded store, against stand-ins that
// answer at once. A run's least time is its requests at the provider's rate.
func syncs(ctx context.Context, scratch string) {
	binary := filepath.Join(scratch, "payhook")
	build := exec.CommandContext(ctx, "go", "build", "-o", binary, "./cmd/payhook")
	build.Dir, build.Stderr = testkit.Root(), os.Stderr
	check(build.Run())

	header("payhook sync",
		"Provider", "Subscriptions", "Run", "Objects", "Stored", "Requests", "CPU s", "Wall s", "Memory MB")
	twice := func(provider string, count int, account *httptest.Server, key string) {
		data := filepath.Join(scratch, "sync")
		for _, run := range []string{"first", "second"} {
			var out strings.Builder
			command := exec.CommandContext(ctx, binary,
				"sync", provider, "--json", "--data", data, "--api-base", account.URL)
			command.Stdout, command.Env = &out, []string{
				strings.ToUpper(provider) + "_API_KEY=" + key, "PAYHOOK_WHOP_COMPANY=" + fakemerchant.Company,
			}
			started := time.Now()
			memory := runSampled(command)
			took, state := time.Since(started), command.ProcessState

			var report sync.Report
			check(json.Unmarshal([]byte(out.String()), &report))
			stored := report.Added + report.Repaired
			if report.Checked < count || stored != map[string]int{"first": report.Checked}[run] {
				panic(fmt.Sprintf("the %s run of %s found %+v", run, provider, report))
			}
			cpu := state.UserTime() + state.SystemTime()
			row(provider, count, run, report.Checked, stored, report.Requests, cpu.Seconds(), took.Seconds(), memory)
		}
		account.Close()
		check(os.RemoveAll(data))
	}
	for _, provider := range slices.Sorted(maps.Keys(merchantSubscription)) {
		for _, count := range []int{2_000, 20_000} {
			account := fakemerchant.New(provider, time.Now)
			account.PageSize = 200
			for n := range count {
				account.Hold(merchantSubscription[provider](body.M{"id": fmt.Sprint(n + 1)}))
			}
			twice(provider, count, account.Server, fakemerchant.Key)
		}
	}
	for _, count := range []int{10_000, 100_000} {
		twice("stripe", count, stripeAccount(count).Server, fakestripe.Key)
	}
}

var merchantSubscription = map[string]func(id body.M) body.Event{
	"paddle": func(id body.M) body.Event { return body.PaddleSubscription("updated", 0, "active", id) },
	"polar":  func(id body.M) body.Event { return body.PolarSubscription("updated", 0, "active", id) },
	"whop":   func(id body.M) body.Event { return body.Membership(0, "active", id) },
	"lemonsqueezy": func(id body.M) body.Event {
		return body.LemonSubscription("updated", 0, "active", id, body.M{"order_id": id["id"]})
	},
}

// runSampled runs a command, and returns the peak of its own memory in MB. That
// leaves out the store's file, which is mapped, and which the system can evict.
func runSampled(command *exec.Cmd) (peak float64) {
	check(command.Start())
	done := make(chan error)
	go func() { done <- command.Wait() }()
	for {
		select {
		case err := <-done:
			check(err)
			return peak
		case <-time.After(50 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", command.Process.Pid)) // it may have just ended
			_, rest, _ := strings.Cut(string(status), "RssAnon:")
			var kilobytes float64
			_, _ = fmt.Sscan(rest, &kilobytes)
			peak = max(peak, kilobytes/1024)
		}
	}
}

// stripeAccount gives each subscription a customer, a session and a paid invoice.
func stripeAccount(count int) *fakestripe.Server {
	var sample struct {
		Data struct{ Object map[string]json.RawMessage }
	}
	check(json.Unmarshal(event(), &sample))
	full := body.M{}
	for name, value := range sample.Data.Object {
		full[name] = value
	}
	// Like real ones, the ids do not sort by time.
	id := func(prefix string, n int) string { return fmt.Sprintf("%s_%08x_%d", prefix, uint32(n)*2654435761, n) }

	account := fakestripe.New(time.Now)
	account.Generate("customer", count, func(n int) body.M {
		return fakestripe.ObjectOf(body.Customer(n, fmt.Sprint("user-", n), body.M{"id": id("cus", n)}))
	})
	account.Generate("subscription", count, func(n int) body.M {
		return body.Join(full, body.NoUser, body.M{"id": id("sub", n), "customer": id("cus", n)})
	})
	account.Generate("invoice", count, func(n int) body.M {
		return fakestripe.ObjectOf(body.Invoice("paid", n, "paid", body.M{
			"id": id("in", n), "customer": id("cus", n), "status_transitions": body.M{"paid_at": body.Start + n},
			"parent": body.M{"subscription_details": body.M{"subscription": id("sub", n)}},
		}))
	})
	account.Generate("checkout.session", count, func(n int) body.M {
		return fakestripe.ObjectOf(body.Checkout("completed", n, body.M{
			"id": id("cs", n), "customer": id("cus", n), "subscription": id("sub", n), "invoice": id("in", n),
			"client_reference_id": fmt.Sprint("user-", n),
		}))
	})
	return account
}
