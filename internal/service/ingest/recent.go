package ingest

import (
	"context"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// What is remembered is dropped, all at once, at this age or this size.
const recentLife, recentBytes = time.Minute, 256 << 10

// Recent is a database that remembers the facts that it has just stored.
//
// Providers say one thing in several events, seconds apart. A record's facts only
// grow, so an event that adds nothing to some of them adds nothing to the record.
// It is then stored alone, in one small write instead of a transaction that fails.
type Recent struct {
	store.Backend

	mu      sync.Mutex
	records billing.Set
	since   time.Time
	bytes   int
}

// Commit implements [store.Committer].
func (r *Recent) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	if why, known := r.knows(w); known {
		event := *w.Event
		event.Why, w.Event, w.Patches = why, &event, nil
	}
	result, err := r.Backend.Commit(ctx, w)
	if err == nil && !result.Duplicate { // a duplicate's patches were not looked at
		r.remember(w.Patches)
	}
	return result, err
}

// knows reports whether all that an event says is stored already, and if so says why it is stale.
func (r *Recent) knows(w store.Write) (why string, known bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// The wall clock, because a frozen sandbox may stop the monotonic one.
	if now := w.Now().Round(0); now.Sub(r.since).Abs() >= recentLife || r.bytes > recentBytes {
		r.records, r.since, r.bytes = billing.Set{}, now, 0
	}
	if w.Event == nil || len(w.Patches) == 0 {
		return "", false
	}
	for _, patch := range w.Patches {
		if _, adds := r.records[patch.Key].Apply(patch); adds {
			return "", false
		}
	}
	return r.records[w.Patches[0].Key].WhyStale(w.Patches[0]), true
}

func (r *Recent) remember(patches []billing.Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, patch := range patches {
		facts := billing.Merge(r.records[patch.Key].Facts, patch.Facts)
		r.records[patch.Key] = billing.Record{Key: patch.Key, Facts: facts}
		for slot, fact := range patch.Facts {
			r.bytes += len(slot) + len(fact.Values[0])
		}
	}
}
