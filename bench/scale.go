//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

var defaults, clock = testkit.Settings(), new(testkit.Clock)

// nth returns a store's nth event. Each user has one subscription and ten events.
func nth(n int, fields ...body.M) body.Event {
	ids := body.M{"id": fmt.Sprint("sub_", n/10), "metadata": body.M{"user_id": n / 10}}
	return body.Subscription("updated", n, "active", append(fields, ids)...)
}

func commit(ctx context.Context, s store.Store, e body.Event) (key string) {
	w := testkit.Write(e, defaults, clock)
	clock.Advance(1000)
	if !testkit.Must(s.Commit(ctx, w)).Changed {
		panic("an event changed nothing")
	}
	return w.Event.Key()
}

func scale(ctx context.Context, scratch string) {
	for _, kind := range []string{"embedded", "DynamoDB Local"} {
		open := func() store.Store {
			name := "bench-" + rand.Text()
			if kind == "embedded" {
				return store.Store{Backend: testkit.Must(embedded.Open(ctx, filepath.Join(scratch, name)))}
			}
			_, db, err := local.Config{DynamoDB: service(testkit.DynamoDBVariable), Tables: name}.Dynamo(ctx)
			check(err)
			return store.Store{Backend: db}
		}
		stores := []store.Store{open(), open(), open()}
		// On each write, DynamoDB Local scans the stream records of all tables up to
		// this table's first. So every table gets its first before any is filled.
		for _, s := range stores {
			commit(ctx, s, body.Membership(0, "active"))
		}
		byCount(ctx, kind, stores[:2])
		bySize(ctx, kind, stores[2])
	}
}

func byCount(ctx context.Context, kind string, stores []store.Store) {
	const fillers, samples = 4, 300
	counts := [2]int{10_000, 100_000}
	for i, count := range counts {
		var group sync.WaitGroup
		for filler := range fillers {
			group.Go(func() {
				for n := filler * count / fillers; n < (filler+1)*count/fillers; n++ {
					commit(ctx, stores[i], nth(n))
				}
			})
		}
		group.Wait()
	}
	var write, user, lookup [2]timings
	for sample := range samples {
		for i, s := range stores {
			var key string
			e := nth(counts[i] + sample)
			write[i].measure(func() { key = commit(ctx, s, e) })
			lookup[i].measure(func() { testkit.Must(s.Event(ctx, key)) })
			user[i].measure(func() {
				l := ledger.Ledger{Store: s, Policy: defaults.Policy, Now: clock.Now}
				if !testkit.Must(l.Entitlements(ctx, fmt.Sprint(sample*counts[i]/10/samples))).Active {
					panic("a user has no access")
				}
			})
		}
	}
	header(kind+": median ms, by stored events", "", "10,000", "100,000", "ratio")
	compare("Write an event", write)
	compare("Read an event", lookup)
	compare("Read a user's entitlements", user)
}

func bySize(ctx context.Context, kind string, s store.Store) {
	var write, read [2]timings
	for n := range 30 {
		for i, size := range [2]int{100_000, web.MaxBodyBytes} {
			noise := make([]byte, (size-1000)*3/4)
			testkit.Must(rand.Read(noise))
			e, key := nth(2*n+i, body.M{"description": base64.StdEncoding.EncodeToString(noise)}), ""
			e.Raw = e.Bytes()
			write[i].measure(func() { key = commit(ctx, s, e) })
			read[i].measure(func() { testkit.Must(s.Event(ctx, key)) })
		}
	}
	header(kind+": median ms, by size of a body of random text (10.5 times)", "", "100 KB", "1 MiB", "ratio")
	compare("Write an event", write)
	compare("Read an event", read)
}

func compare(name string, t [2]timings) {
	row(name, t[0].median(), t[1].median(), t[1].median()/t[0].median())
}
