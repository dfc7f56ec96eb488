package sync

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	markerGroup = "sync"
	// overlap is read twice, as an event can be listed some time after its date.
	overlap = billing.Time(10 * time.Minute / time.Microsecond)
	// deliveryTime is how long an event is left to arrive by itself.
	deliveryTime = billing.Time(time.Minute / time.Microsecond)
)

// place is how far a feed has been read. Its JSON is part of the stored format.
type place struct {
	// Done is the time up to which all events were read.
	Done billing.Time `json:"done,omitempty"`
	// An unfinished pass reads those up to Began, and has come to the cursor After.
	Began billing.Time `json:"began,omitempty"`
	After string       `json:"after,omitempty"`
}

// Recover takes in the events that the provider has made since the last call, and
// that never arrived. The first call reads all that it keeps. One that stops early
// is continued by the next.
func (s Syncer) Recover(ctx context.Context) (Report, error) {
	return s.do(func(r *run) (err error) {
		for _, feed := range r.Feeds {
			err = errors.Join(err, r.recover(ctx, feed))
		}
		return err
	})
}

func (r *run) recover(ctx context.Context, feed remote.List) error {
	tally := r.newTally(feed.Name)
	at, err := r.place(ctx, feed)
	if err == nil && at.After != "" {
		// The event at which it stopped may have expired since.
		if at, err = r.pass(ctx, feed, at, tally); remote.Refused(err, http.StatusBadRequest, http.StatusNotFound) {
			at, err = place{Done: at.Done}, nil
		}
	}
	if err == nil {
		_, err = r.pass(ctx, feed, at, tally)
	}
	return err
}

// pass reads back to the time that is done, and notes its place after each page.
// With the newest first, no record goes through an older state on the way.
func (r *run) pass(ctx context.Context, feed remote.List, at place, tally *ListTally) (place, error) {
	q := remote.Query{Since: max(0, at.Done-overlap), Cursor: at.After}
	for p, err := range r.pages(ctx, feed, q, tally) {
		if err != nil {
			return at, err
		}
		at.Began = cmp.Or(at.Began, p.ReadAt-deliveryTime)
		due := slices.DeleteFunc(slices.Clone(p.Objects), func(o remote.Object) bool { return o.Created > at.Began })
		tally.Checked -= len(p.Objects) - len(due)
		if err := r.takeIn(ctx, feed, due, tally); err != nil {
			return at, err
		}
		if at.After = p.Next; p.Next == "" {
			at = place{Done: at.Began}
		}
		if err := r.keep(ctx, feed, at); err != nil {
			return at, err
		}
	}
	return at, nil
}

// takeIn stores the events that payhook has a use for, and lacks.
func (r *run) takeIn(ctx context.Context, feed remote.List, events []remote.Object, tally *ListTally) error {
	var missing []*candidate
	for _, o := range events {
		if c := r.prepare(feed, o); c.write.Event.Outcome != store.Ignored || c.write.Event.Forward {
			missing = append(missing, c)
		}
	}
	// Read first, as a write that finds a duplicate costs as much as one that stores.
	err := parallel.Each(ctx, nil, "", missing, func(c **candidate) error {
		_, err := r.Store.Event(ctx, (*c).write.Event.Key())
		if errors.Is(err, store.ErrNotFound) {
			return nil
		}
		*c = nil
		return err
	})
	missing = slices.DeleteFunc(missing, func(c *candidate) bool { return c == nil })
	if err = cmp.Or(err, r.readRecords(ctx, missing)); err != nil {
		return err
	}
	for _, c := range missing {
		if len(c.Patches) > 0 && c.isForgotten() {
			tally.Forgotten++
			continue
		}
		var result store.Result
		if c.Fault == "" {
			if result, err = r.Store.Commit(ctx, c.write); err != nil {
				return err
			}
		}
		if e := c.write.Event; !result.Duplicate {
			r.count(tally, cmp.Or(c.finding, Finding{Verdict: Added, Record: e.Record, Object: e.ID, Detail: e.Type}))
		}
	}
	return nil
}

func (r *run) markerName(feed remote.List) string { return r.API.Provider.Name + "-" + feed.Name }

func (r *run) place(ctx context.Context, feed remote.List) (at place, err error) {
	markers, err := r.Store.Markers(ctx, markerGroup)
	for _, m := range markers {
		if m.Name == r.markerName(feed) {
			err = errors.Join(err, json.Unmarshal([]byte(m.Value), &at))
		}
	}
	if err != nil {
		return at, fmt.Errorf("read where the last sync stopped: %w", err)
	}
	return at, nil
}

func (r *run) keep(ctx context.Context, feed remote.List, at place) error {
	value, _ := json.Marshal(at) // cannot fail
	return r.Store.Mark(ctx, store.Marker{Group: markerGroup, Name: r.markerName(feed), Value: string(value)})
}
