//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// users measures the commands that read every record, on the embedded store.
// Each user has a customer with an address, and a subscription that takes its user from it.
func users(ctx context.Context, scratch string) {
	const count, perWrite = 100_000, 1000
	dir, binary := filepath.Join(scratch, "users"), buildCommand(ctx, scratch)

	db := testkit.Must(embedded.Open(ctx, dir))
	var patches []billing.Record
	for n := range count {
		id := rand.Text()
		for _, e := range []body.Event{
			body.Customer(0, "user_"+rand.Text(), body.M{"id": "cus_" + id, "email": id[:12] + "@example.com"}),
			body.Subscription("created", 0, "active", body.NoUser, body.M{"id": "sub_" + id, "customer": "cus_" + id}),
		} {
			patches = append(patches, testkit.Write(e, defaults, clock).Patches...)
		}
		if n%perWrite == perWrite-1 {
			testkit.Must(db.Commit(ctx, store.Write{Patches: patches, Now: clock.Now}))
			patches = nil
		}
	}

	header("100,000 users on the embedded store", "Command", "Seconds", "Peak MB", "Lines")
	for _, args := range [][]string{{"users"}, {"users", "--json"}, {"users", "--csv"}} {
		command := exec.CommandContext(ctx, binary, append(args, "--data", dir)...)
		var out bytes.Buffer
		command.Stdout = &out
		started := time.Now()
		peak := runSampled(command)
		row(fmt.Sprint(args), time.Since(started).Seconds(), peak, bytes.Count(out.Bytes(), []byte("\n")))
	}
}

func buildCommand(ctx context.Context, scratch string) string {
	binary := filepath.Join(scratch, "payhook")
	build := exec.CommandContext(ctx, "go", "build", "-o", binary, "./cmd/payhook")
	build.Dir = testkit.Root()
	check(build.Run())
	return binary
}

// rows imports subscriptions that have no user into the embedded store, and then links them.
func rows(ctx context.Context, scratch string) {
	const count = 10_000
	dir, binary := filepath.Join(scratch, "rows"), buildCommand(ctx, scratch)
	var events, links bytes.Buffer
	for range count {
		id := rand.Text()
		e := body.Subscription("created", 0, "active", body.NoUser, body.M{"id": "sub_" + id, "customer": "cus_" + id})
		check(json.NewEncoder(&events).Encode(e.Body))
		fmt.Fprintf(&links, "sub_%s,user_%s\n", id, rand.Text())
	}
	header("10,000 rows on the embedded store", "Command", "Rows a second")
	for i, args := range [][]string{{"import", "-"}, {"link", "--file", "-"}} {
		command := exec.CommandContext(ctx, binary, append(args, "--data", dir)...)
		command.Stdin = []*bytes.Buffer{&events, &links}[i]
		started := time.Now()
		check(command.Run())
		row(args[0], count/time.Since(started).Seconds())
	}
}
