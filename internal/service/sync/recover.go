package sync

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// overlap is read twice, as an event can be listed some time after its date.
	overlap = 10 * time.Minute
	// deliveryTime is how long an event is left to arrive by itself.
	deliveryTime = time.Minute
)

// Recover takes in the events that the provider has made since the last call, and
// that never arrived. The first call reads all that it keeps. Where it keeps none,
// Recover walks its objects. A call that stops early is continued by the next.
func (s Syncer) Recover(ctx context.Context) (Report, error) { return s.RecoverSince(ctx, time.Time{}) }

// RecoverSince is [Syncer.Recover] from a time, unless that is zero. The place
// from which Recover goes on then stays as it is.
func (s Syncer) RecoverSince(ctx context.Context, since time.Time) (Report, error) {
	return s.do(since, func(r *run) error {
		if r.eitherSuffices() {
			r.Lists = nil
		}
		places, err := r.places(ctx)
		if err = cmp.Or(err, r.beginQuiet(ctx)); err != nil {
			return err
		}
		if !since.IsZero() {
			return r.readAll(ctx, slices.Concat(r.Feeds, r.Lists), since)
		}
		for _, feed := range r.Feeds {
			err = errors.Join(err, r.follow(ctx, feed, places))
		}
		if len(r.Lists) > 0 {
			err = errors.Join(err, r.walk(ctx, places[r.placeName(walked)]))
		}
		return err
	})
}

// follow brings a feed up to date. It fails for as long as a gap in it is not made up for.
func (r *run) follow(ctx context.Context, feed remote.List, places map[string]place) (err error) {
	at, known := places[r.placeName(feed.Name)]
	if !known {
		at = r.inherit(feed.Name, places)
	}
	tally := r.newTally(feed.Name)
	if at.After != "" {
		if at, err = r.pass(ctx, feed, at, tally); lostPlace(err) {
			at, err = at.settled(), nil
		}
	}
	if err == nil {
		at, err = r.pass(ctx, feed, at, tally)
	}
	if err == nil && at.Gap[1] > places[r.markerName(lastWhole)].Done {
		return fmt.Errorf("%s no longer lists its %s of %s to %s, and no sync read them: run `payhook sync %s`",
			r.API.Title, feed.Name, at.Gap[0].Std().Format(time.DateOnly), at.Gap[1].Std().Format(time.DateOnly),
			r.API.Provider.Name)
	}
	return err
}

// pass reads the events after the time that is done, and notes its place after each page.
func (r *run) pass(ctx context.Context, feed remote.List, at place, tally *ListTally) (place, error) {
	at.Until = cmp.Or(at.Until, r.started)
	q := remote.Query{Since: max(0, at.Done-span(overlap)), Until: at.Until, Cursor: at.After}
	for p, err := range r.pages(ctx, feed, q, tally) {
		if err != nil {
			return at, err
		}
		now := cmp.Or(p.ReadAt, r.started)
		if read, kept := cmp.Or(at.Done, at.Before), now-span(feed.Keeps); feed.Keeps > 0 && read > 0 && read < kept {
			at.Gap = [2]billing.Time{read, kept}
		}
		at.Began = cmp.Or(at.Began, now-span(deliveryTime))
		due := slices.DeleteFunc(slices.Clone(p.Objects), func(o remote.Object) bool { return o.Created > at.Began })
		tally.Checked -= len(p.Objects) - len(due)
		if err := r.takeIn(ctx, feed, due, tally); err != nil {
			return at, err
		}
		if at.After = p.Next; p.Next == "" {
			at = place{Done: min(at.Began, at.Until), Gap: at.Gap}
		}
		if err := r.keep(ctx, r.placeName(feed.Name), at); err != nil {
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
	if err != nil {
		return err
	}
	for _, c := range slices.DeleteFunc(missing, func(c *candidate) bool { return c == nil }) {
		var result store.Result
		r.hushEvent(c)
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
