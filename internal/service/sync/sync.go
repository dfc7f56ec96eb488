// Package sync reads a provider's API, to repair what webhooks that never came
// have left wrong. [Syncer.Sync] compares the account's objects with the store,
// and [Syncer.Recover] goes on from where its last call stopped.
package sync

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	gosync "sync"
	"sync/atomic"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// Syncer repairs one store from one account.
type Syncer struct {
	API remote.API
	// Base, if set, replaces the scheme and host of the API.
	Key, Base string
	Clock     remote.Clock
	Store     store.Store
	Settings  settings.Settings
	// Verifier is for [remote.Session].
	Verifier provider.Verifier
	// Quiet tells the app only of changes in access.
	Quiet bool
	// Found hears of each finding as it is made, so that none is kept.
	Found func(Finding)
	// Progress hears how many objects of a list have been read.
	Progress func(list string, done int)

	// rests leaves time between two walks, as a schedule must.
	rests bool
}

// run is one sync.
type run struct {
	Syncer
	remote.Account
	client  *remote.Client
	ledger  ledger.Ledger
	report  Report
	started billing.Time
	// overdue holds the objects that an event still on its way would make wrong.
	overdue map[string]bool
	// quietAt is when the last quiet sync began, and backlog the time up to which a
	// walk takes what payhook lacks for history.
	quietAt, backlog billing.Time
	// A list's Read, which runs beside the work, adds to these.
	warnings gosync.Map
	scanned  atomic.Int64
}

// do opens the account, and reports on the work.
func (s Syncer) do(since time.Time, work func(*run) error) (Report, error) {
	client, err := remote.NewClient(s.Base, s.Key, s.Clock)
	if err != nil {
		return Report{}, err
	}
	r := &run{
		Syncer: s, client: client, started: billing.TimeOf(s.Clock.Now()), overdue: map[string]bool{},
		ledger: ledger.Ledger{Store: s.Store, Policy: s.Settings.Policy, Now: s.Clock.Now},
	}
	r.Account, err = s.API.Open(remote.Session{
		Client: client, Key: s.Key, Base: s.Base, Settings: s.Settings, Started: r.started,
		Since: billing.TimeOf(since), Warn: r.warn, Stored: r.stored, Verifier: s.Verifier,
	})
	if err = cmp.Or(err, r.checkMode(r.Live)); err == nil {
		err = work(r)
	}
	return r.finish(), err
}

func (r *run) warn(message string) { r.warnings.Store(message, nil) }

func (r *run) stored(ctx context.Context) iter.Seq2[billing.Record, error] {
	return func(yield func(billing.Record, error) bool) {
		for record, err := range r.Store.AllRecords(ctx) {
			if r.scanned.Add(1); !yield(record, err) {
				return
			}
		}
	}
}

// eitherSuffices reports whether the lists and the feeds each tell all.
func (r *run) eitherSuffices() bool { return len(r.Lists) > 0 && len(r.Feeds) > 0 && !r.PartialFeeds }

// Sync stores what differs among the objects that were created since a time, which may be zero.
func (s Syncer) Sync(ctx context.Context, since time.Time) (Report, error) {
	// A read is dated up to a second early, and loses to an event of its own second.
	// After this wait, that is no event which is already stored.
	if err := s.Clock.Wait(ctx, 2*time.Second); err != nil {
		return Report{}, err
	}
	return s.do(since, func(r *run) error {
		if err := cmp.Or(r.beginQuiet(ctx), r.findOverdue(ctx)); err != nil {
			return err
		}
		lists := r.Lists
		if !r.eitherSuffices() {
			lists = slices.Concat(r.Feeds, r.Lists)
		}
		if err := r.readAll(ctx, lists, since); err != nil {
			return err
		}
		if since.IsZero() {
			if err := r.keep(ctx, r.markerName(lastWhole), place{Done: r.started}); err != nil {
				return err
			}
		}
		return r.findUnlinked(ctx)
	})
}

// readAll reads lists from their start, and keeps no place.
func (r *run) readAll(ctx context.Context, lists []remote.List, since time.Time) error {
	for _, l := range lists {
		if err := r.read(ctx, l, remote.Query{Since: billing.TimeOf(since), Until: r.started}); err != nil {
			return err
		}
	}
	return nil
}

// read stores what differs in one list.
func (r *run) read(ctx context.Context, l remote.List, q remote.Query) error {
	if l.When != nil && !l.When() {
		return nil
	}
	tally := r.newTally(l.Name)
	if l.Reverse {
		return r.readReversed(ctx, l, q, tally)
	}
	for p, err := range r.pages(ctx, l, q, tally) {
		if err = cmp.Or(err, r.reconcile(ctx, l, p.Objects, tally)); err != nil {
			return err
		}
	}
	return nil
}

// readReversed has the objects that differ wait in a file, and compares them again from the last.
func (r *run) readReversed(ctx context.Context, l remote.List, q remote.Query, tally *ListTally) error {
	waiting, err := newSpool()
	if err != nil {
		return err
	}
	defer waiting.close()
	for p, err := range r.pages(ctx, l, q, tally) {
		changes, failure := r.compare(ctx, l, p.Objects, tally)
		var differing []remote.Object
		for _, c := range slices.Backward(changes) {
			differing = append(differing, c.Object)
		}
		if err = cmp.Or(err, failure, waiting.push(differing)); err != nil {
			return err
		}
	}
	for done := 0; ; {
		objects, err := waiting.pop()
		if err = cmp.Or(err, r.reconcile(ctx, l, objects, tally)); err != nil || len(objects) == 0 {
			return err
		}
		done += len(objects)
		r.Progress(l.Name+", from the oldest", done)
	}
}

// pages reads a list and counts its objects. It stops at one of the other mode, and
// turns the lack of a list that a sync can do without into a warning. A page that
// comes with an error is empty.
func (r *run) pages(ctx context.Context, l remote.List, q remote.Query, t *ListTally) iter.Seq2[remote.Page, error] {
	return func(yield func(remote.Page, error) bool) {
		for p, err := range l.Pages(ctx, q) {
			if remote.Refused(err, l.Optional...) {
				r.warn(fmt.Sprintf("%s (%v)", l.Without, err))
				return
			}
			for _, o := range p.Objects {
				err = cmp.Or(err, r.checkMode(o.Livemode))
			}
			if err != nil {
				p = remote.Page{}
			}
			if t.Checked += len(p.Objects); !yield(p, err) {
				return
			}
			r.Progress(t.List, t.Checked)
		}
	}
}

func (r *run) checkMode(live *bool) error {
	if mode := r.Settings.Rules.Mode; mode.Excludes(live) {
		its := map[bool]billing.Mode{true: billing.ModeLive, false: billing.ModeTest}[*live]
		return fmt.Errorf("the API key is a %s-mode key, and this stack's PAYHOOK_MODE is %s", its, mode)
	}
	return nil
}

// retryPeriod is how long a provider goes on trying to deliver an event.
const retryPeriod = 3 * 24 * time.Hour

// findOverdue notes the objects that an undelivered event would change. Such an
// object is stored even if its record looks right, so that the event loses when it
// comes: a subscription may have gone past due and back without payhook hearing.
func (r *run) findOverdue(ctx context.Context) error {
	if r.Pending == nil {
		return nil
	}
	q := remote.Query{Since: billing.TimeOf(r.started.Std().Add(-retryPeriod)), Until: r.started}
	for p, err := range r.pages(ctx, *r.Pending, q, &ListTally{List: "recent events"}) {
		var candidates []*candidate
		for _, o := range p.Objects {
			if c := r.prepare(*r.Pending, o); len(c.Patches) > 0 && o.Created < p.ReadAt {
				candidates = append(candidates, c)
			}
		}
		if err = cmp.Or(err, r.readRecords(ctx, candidates)); err != nil {
			return err
		}
		for _, c := range candidates {
			if c.Record().Version > 0 && c.differences(*r.Pending).Verdict != "" {
				r.overdue[c.About] = true
			}
		}
	}
	return nil
}
