//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/payhook-dev/payhook/internal/aws/stream"
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// filled is a database of some size, and a way to have its new changes announced.
type filled struct {
	countingDB
	drain func(*notify.Notifier)
}

// erase times an erasure that the app asks for, from the request until the sweep ends it.
func erase(ctx context.Context, scratch string) {
	counts := [2]int{10_000, 100_000}
	var files, tables [2]*filled
	for i, count := range counts {
		files[i] = filledFile(ctx, scratch, count)
	}
	timeErasures(ctx, "embedded", counts, files)
	for i, count := range counts {
		s := newStack(ctx, scratch)
		defer s.close(ctx)
		tables[i] = filledTables(ctx, s, count)
	}
	timeErasures(ctx, "DynamoDB Local", counts, tables)
}

// batches yields count events, ten to a user. Ten copies of one event fill a store
// several times as fast as ten that differ.
func batches(count int) iter.Seq[[]store.Write] {
	return func(yield func([]store.Write) bool) {
		for from := 0; from < count; from += 2500 {
			var writes []store.Write
			for n := from; n < from+2500; n += 10 {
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
			if !yield(writes) {
				return
			}
		}
	}
}

func filledFile(ctx context.Context, scratch string, count int) *filled {
	db := testkit.Must(embedded.Open(ctx, filepath.Join(scratch, fmt.Sprint(count))))
	for writes := range batches(count) {
		check(db.CommitAll(ctx, writes))
		check(db.Drain(ctx, func(_ context.Context, c []store.Change) (int, error) { return len(c), nil }))
	}
	return &filled{countingDB{Backend: db}, func(n *notify.Notifier) { check(db.Drain(ctx, n.HandleAll)) }}
}

func filledTables(ctx context.Context, s *stack, count int) *filled {
	s.setStreams(ctx, false)
	for writes := range batches(count) {
		check(parallel.Each(ctx, nil, "", writes, func(w *store.Write) error {
			_, err := s.db.Commit(ctx, *w)
			return err
		}))
	}
	s.setStreams(ctx, true)
	streams := testkit.Must(local.NewTail(ctx, s.conn, s.db))
	return &filled{countingDB{Backend: s.db}, func(n *notify.Notifier) {
		check(streams.Drain(ctx, func(ctx context.Context, records []events.DynamoDBEventRecord) (int, error) {
			answer, err := stream.Handler(n)(ctx, events.DynamoDBEvent{Records: records})
			if len(answer.BatchItemFailures) > 0 {
				panic("a change was not announced")
			}
			return len(records), err
		}))
	}}
}

func timeErasures(ctx context.Context, kind string, counts [2]int, stores [2]*filled) {
	const samples = 11
	var request, whole, calls, items [2]timings
	for sample := range samples {
		for i, db := range stores {
			s, user := store.Store{Backend: db}, fmt.Sprint(sample*counts[i]/10/samples)
			notifier := notify.New(s, defaults, telemetry.New(io.Discard, "", clock.Now), clock.Now)
			records := directory.Directory{Store: s, Policy: defaults.Policy, Now: clock.Now}
			service := erasure.Service{Directory: records}
			whole[i].measure(func() {
				request[i].measure(func() { check(service.Request(ctx, user)) })
				db.drain(notifier)
				clock.Advance(time.Minute)
				testkit.Must(notifier.Sweep(ctx))
				db.drain(notifier)
			})
			calls[i] = append(calls[i], float64(db.calls.Swap(0)))
			items[i] = append(items[i], float64(db.items.Swap(0)))
			under := store.Range{Subject: "subscription/stripe/sub_" + user}
			left := testkit.Must(store.Collect(store.Store{Backend: db.Backend}.Events(ctx, under)))
			if len(left) < 10 || slices.ContainsFunc(left, func(e store.Event) bool { return !e.Erased }) {
				panic("an event was not erased")
			}
		}
	}
	header(kind+": erasing a user who has ten events, medians by stored events", "", "10,000", "100,000", "ratio")
	compare("The request, ms", request)
	compare("The whole erasure, ms", whole)
	compare("Reads of records, users and logs, and commits", calls)
	compare("Records and entries read", items)
}

// countingDB counts the calls that read or write what grows with the store, and what they read.
type countingDB struct {
	store.Backend
	calls, items atomic.Int64
}

func (t *countingDB) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	t.calls.Add(1)
	return t.Backend.Commit(ctx, w)
}

func (t *countingDB) Access(ctx context.Context, user string) (store.Access, error) {
	t.calls.Add(1)
	return t.Backend.Access(ctx, user)
}

func (t *countingDB) Records(ctx context.Context, keys ...billing.Key) ([]billing.Record, error) {
	t.calls.Add(1)
	t.items.Add(int64(len(keys)))
	return t.Backend.Records(ctx, keys...)
}

func (t *countingDB) Entry(ctx context.Context, log store.Log, id string) (store.Entry, error) {
	t.calls.Add(1)
	t.items.Add(1)
	return t.Backend.Entry(ctx, log, id)
}

func (t *countingDB) Entries(ctx context.Context, log store.Log, r store.Range) iter.Seq2[store.Entry, error] {
	return counted(t, t.Backend.Entries(ctx, log, r))
}

func (t *countingDB) AllRecords(ctx context.Context) iter.Seq2[billing.Record, error] {
	return counted(t, t.Backend.AllRecords(ctx))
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
