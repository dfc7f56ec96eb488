//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// erase times an erasure that the app asks for, from the request until the sweep ends it.
func erase(ctx context.Context, scratch string) {
	const samples = 11
	counts := [2]int{10_000, 100_000}
	var stores [2]*countingDB
	for i, count := range counts {
		stores[i] = &countingDB{DB: testkit.Must(embedded.Open(ctx, filepath.Join(scratch, fmt.Sprint(count))))}
		for from := 0; from < count; from += 2500 {
			var writes []store.Write
			for n := from; n < from+2500; n += 10 {
				// Ten copies of one event fill the store several times as fast as ten that differ.
				w := testkit.Write(nth(n, body.M{"customer": fmt.Sprint("cus_", n/10)}), defaults, clock)
				for range 10 {
					clock.Advance(1000)
					e := *w.Event
					e.ID = fmt.Sprintf("evt_%07d", from+len(writes))
					e.Outcome, e.ReceivedAt = store.Applied, clock.Now()
					w.Event = &e
					writes = append(writes, w)
					w.Patches = nil
				}
			}
			check(stores[i].CommitAll(ctx, writes))
			check(stores[i].Drain(ctx, func(_ context.Context, c []store.Change) (int, error) { return len(c), nil }))
		}
	}
	var request, whole, calls, items [2]timings
	for sample := range samples {
		for i, db := range stores {
			s, user := store.Store{Backend: db}, fmt.Sprint(sample*counts[i]/10/samples)
			notifier := notify.New(s, defaults, telemetry.New(io.Discard, "", clock.Now), clock.Now)
			records := directory.Directory{Store: s, Policy: defaults.Policy, Now: clock.Now}
			service := erasure.Service{Directory: records}
			whole[i].measure(func() {
				request[i].measure(func() { check(service.Request(ctx, user)) })
				check(db.Drain(ctx, notifier.HandleAll))
				clock.Advance(time.Minute)
				testkit.Must(notifier.Sweep(ctx))
				check(db.Drain(ctx, notifier.HandleAll))
			})
			calls[i] = append(calls[i], float64(db.calls.Swap(0)))
			items[i] = append(items[i], float64(db.items.Swap(0)))
			under := store.Range{Subject: "subscription/stripe/sub_" + user}
			for _, e := range testkit.Must(store.Collect(store.Store{Backend: db.DB}.Events(ctx, under))) {
				if !e.Erased {
					panic("an event was not erased")
				}
			}
		}
	}
	header("embedded: erasing a user who has ten events, medians by stored events", "", "10,000", "100,000", "ratio")
	compare("The request, ms", request)
	compare("The whole erasure, ms", whole)
	compare("Reads of records, users and logs, and commits", calls)
	compare("Records and entries read", items)
}

// countingDB counts the calls that read or write what grows with the store, and what they read.
type countingDB struct {
	*embedded.DB
	calls, items atomic.Int64
}

func (t *countingDB) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	t.calls.Add(1)
	return t.DB.Commit(ctx, w)
}

func (t *countingDB) Access(ctx context.Context, user string) (store.Access, error) {
	t.calls.Add(1)
	return t.DB.Access(ctx, user)
}

func (t *countingDB) Records(ctx context.Context, keys ...billing.Key) ([]billing.Record, error) {
	t.calls.Add(1)
	t.items.Add(int64(len(keys)))
	return t.DB.Records(ctx, keys...)
}

func (t *countingDB) Entry(ctx context.Context, log store.Log, id string) (store.Entry, error) {
	t.calls.Add(1)
	t.items.Add(1)
	return t.DB.Entry(ctx, log, id)
}

func (t *countingDB) Entries(ctx context.Context, log store.Log, r store.Range) iter.Seq2[store.Entry, error] {
	return counted(t, t.DB.Entries(ctx, log, r))
}

func (t *countingDB) AllRecords(ctx context.Context) iter.Seq2[billing.Record, error] {
	return counted(t, t.DB.AllRecords(ctx))
}

func counted[T any](t *countingDB, listing iter.Seq2[T, error]) iter.Seq2[T, error] {
	t.calls.Add(1)
	return func(yield func(T, error) bool) {
		listing(func(item T, err error) bool {
			t.items.Add(1)
			return yield(item, err)
		})
	}
}
