package sync

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	markerGroup = "sync"
	markerName  = "stripe-events"
	// overlap is read twice, as an event can be listed some time after its date.
	overlap = 10 * time.Minute
	// deliveryTime is how long an event is left to arrive by itself.
	deliveryTime = time.Minute
)

// place is how far the events have been read. Its JSON is part of the stored format.
type place struct {
	// Done is the time up to which all were read.
	Done billing.Time `json:"done,omitempty"`
	// An unfinished pass has read from Began back to the event After.
	Began billing.Time `json:"began,omitempty"`
	After string       `json:"after,omitempty"`
}

// Recover takes in the events that Stripe has made since the last call, and that
// never arrived. The first call reads all that Stripe keeps, which is 30 days.
// One that stops early is continued by the next.
func (s Syncer) Recover(ctx context.Context) (Report, error) {
	r := &run{Syncer: s}
	tally := r.newTally("events")
	at, err := s.place(ctx)
	if err == nil && at.After != "" {
		// The event at which it stopped may have expired since.
		if at, err = s.pass(ctx, at, tally); refused(err, http.StatusBadRequest, http.StatusNotFound) {
			at, err = place{Done: at.Done}, nil
		}
	}
	if err == nil {
		_, err = s.pass(ctx, at, tally)
	}
	return r.finish(), err
}

// pass reads back to the time that is done, and notes its place after each page.
// With the newest first, no record goes through an older state on the way.
func (s Syncer) pass(ctx context.Context, at place, tally *ListTally) (place, error) {
	query := url.Values{}
	if at.Done != 0 {
		query.Set("created[gte]", unix(at.Done.Std().Add(-overlap)))
	}
	if at.After != "" {
		query.Set("starting_after", at.After)
	}
	for p, err := range s.Client.pages(ctx, "events", query) {
		if err = errors.Join(err, s.checkMode(p)); err != nil {
			return at, err
		}
		if at.Began == 0 {
			at.Began = billing.TimeOf(p.readAt.Std().Add(-deliveryTime))
		}
		due := slices.DeleteFunc(slices.Clone(p.objects), func(o object) bool { return o.created > at.Began })
		if err := s.takeIn(ctx, due, tally); err != nil {
			return at, err
		}
		if at.After = p.lastID(); !p.more {
			at = place{Done: at.Began}
		}
		if err := s.keep(ctx, at); err != nil {
			return at, err
		}
		s.progress(tally.List, tally.Checked)
	}
	return at, nil
}

// takeIn stores the events that payhook has a use for, and lacks.
func (s Syncer) takeIn(ctx context.Context, events []object, tally *ListTally) error {
	tally.Checked += len(events)
	missing, err := s.missing(ctx, events)
	if err != nil {
		return err
	}
	stored, err := s.recordsOf(ctx, missing)
	if err != nil {
		return err
	}
	for _, c := range missing {
		if len(c.write.Patches) > 0 && c.isForgotten(stored) {
			tally.Forgotten++
			continue
		}
		result, err := s.Store.Commit(ctx, c.write)
		if err != nil {
			return err
		}
		e := c.write.Event
		f := Finding{Verdict: Added, Record: e.Record, Object: e.ID, Detail: e.Type}
		if e.Outcome == store.Failed {
			f.Verdict, f.Detail = Unreadable, e.Error
		}
		if !result.Duplicate {
			s.count(tally, f)
		}
	}
	return nil
}

// missing reads before anything is written, as a write that finds a duplicate
// costs as much as one that stores.
func (s Syncer) missing(ctx context.Context, events []object) ([]*candidate, error) {
	found := make([]*candidate, len(events))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(writers)
	for i, o := range events {
		if !stripe.Keeps(o.eventType) && !s.Settings.Forward.Match(stripe.Provider.Name, o.eventType) {
			continue
		}
		group.Go(func() error {
			_, err := s.Store.Event(ctx, store.Event{Provider: stripe.Provider.Name, ID: o.id}.Key())
			if !errors.Is(err, store.ErrNotFound) {
				return err
			}
			if w := s.prepare(o.text); w.Event.Outcome != store.Ignored || w.Event.Forward {
				w.Event.Recovered = true
				found[i] = &candidate{object: o, write: w}
			}
			return nil
		})
	}
	err := group.Wait()
	return slices.DeleteFunc(found, func(c *candidate) bool { return c == nil }), err
}

func (s Syncer) place(ctx context.Context) (at place, err error) {
	markers, err := s.Store.Markers(ctx, markerGroup)
	for _, m := range markers {
		if m.Name == markerName {
			err = errors.Join(err, json.Unmarshal([]byte(m.Value), &at))
		}
	}
	if err != nil {
		return at, fmt.Errorf("read where the last sync stopped: %w", err)
	}
	return at, nil
}

func (s Syncer) keep(ctx context.Context, at place) error {
	value, _ := json.Marshal(at) // cannot fail
	return s.Store.Mark(ctx, store.Marker{Group: markerGroup, Name: markerName, Value: string(value)})
}
