// Package sync reads Stripe's API, to repair what webhooks that never came
// have left wrong. [Syncer.Sync] compares the account's objects with the store,
// and [Syncer.Recover] takes in its recent events.
package sync

import (
	"context"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// Syncer repairs one store from one Stripe account.
type Syncer struct {
	Client   *Client
	Store    store.Store
	Settings settings.Settings
	// Found, if set, hears of each finding as it is made, so that none is kept.
	Found func(Finding)
	// Progress, if set, hears how many objects of a list have been read.
	Progress func(list string, done int)
}

// Verdict is what a sync found out about an object or a record.
type Verdict string

// The verdicts.
const (
	// Added means that payhook had no such record, and Repaired that its record differed.
	Added    Verdict = "added"
	Repaired Verdict = "repaired"
	// Unreadable means that the decoders refused the object, so it was not stored.
	Unreadable Verdict = "unreadable"
	// NoUser means that the record grants access, but to nobody.
	NoUser Verdict = "no_user"
)

// Finding is one thing that was not as it should be.
type Finding struct {
	Verdict Verdict     `json:"verdict"`
	Record  billing.Key `json:"record,omitzero"`
	// Object is the id of the object or event at Stripe.
	Object string `json:"object,omitempty"`
	Detail string `json:"detail,omitempty"`
}

// Tally counts objects by what became of them.
type Tally struct {
	Checked    int `json:"checked"`
	Added      int `json:"added"`
	Repaired   int `json:"repaired"`
	Unreadable int `json:"unreadable"`
	// Forgotten counts the objects left alone because their user was erased.
	Forgotten int `json:"forgotten"`
}

// ListTally is the tally of one of Stripe's lists.
type ListTally struct {
	List string `json:"list"`
	Tally
}

// Report is what a sync found. One that stopped early has what was done by then.
type Report struct {
	Tally
	Lists []*ListTally `json:"lists"`
	// NoUser counts the subscriptions and purchases that are paid for, but by no known user.
	NoUser   int      `json:"no_user"`
	Requests int      `json:"requests"`
	Warnings []string `json:"warnings,omitempty"`
}

// run is one sync.
type run struct {
	Syncer
	report  Report
	since   time.Time
	started billing.Time
	// overdue holds the objects that an event still on its way would make wrong.
	overdue map[string]bool
	// hasInvoices is whether Stripe listed any.
	hasInvoices bool
	// tieMoved is whether a session took a customer from one user to another.
	tieMoved bool
}

// Sync stores what differs among the objects that were created since a time, which may be zero.
func (s Syncer) Sync(ctx context.Context, since time.Time) (Report, error) {
	r := &run{Syncer: s, since: since, overdue: map[string]bool{}}
	// A read loses to an event of its own second. After this wait, that is no
	// event which is already stored.
	now := s.Client.clock.Now()
	err := s.Client.clock.sleep(ctx, now.Truncate(time.Second).Add(time.Second).Sub(now))
	r.started = billing.TimeOf(s.Client.clock.Now())

	// A cancellation, refund or dispute is stored before the session that would
	// otherwise grant access on the way.
	steps := []func(context.Context) error{
		r.findOverdue, r.reading(customers), r.reading(subscriptions), r.readInvoices,
		r.reading(refunds), r.reading(disputes), r.reading(sessions), r.restoreTies,
		r.reading(intents), r.reading(charges), r.findUnlinked,
	}
	for i := 0; i < len(steps) && err == nil; i++ {
		err = steps[i](ctx)
	}
	return r.finish(), err
}

func (r *run) finish() Report {
	for _, list := range r.report.Lists {
		r.report.Checked += list.Checked
		r.report.Added += list.Added
		r.report.Repaired += list.Repaired
		r.report.Unreadable += list.Unreadable
		r.report.Forgotten += list.Forgotten
	}
	r.report.Requests = r.Client.Requests()
	return r.report
}

func (r *run) reading(l list) func(context.Context) error {
	return func(ctx context.Context) error {
		tally := r.newTally(l.name)
		for p, err := range r.listed(ctx, l, tally) {
			if err == nil {
				err = r.reconcile(ctx, l, p.objects, tally)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

// restoreTies reads the customers again if a session has displaced what may be
// the user in a customer's metadata, which was not stored as it looked right.
func (r *run) restoreTies(ctx context.Context) error {
	if !r.tieMoved {
		return nil
	}
	again := customers
	again.name = "customers, again"
	return r.reading(again)(ctx)
}

// listed reads a list, counts its objects, and stops at one of the other mode.
func (r *run) listed(ctx context.Context, l list, tally *ListTally) iter.Seq2[page, error] {
	query := url.Values{}
	if l.status != "" {
		query.Set("status", l.status)
	}
	if !r.since.IsZero() {
		query.Set("created[gte]", unix(r.since))
	}
	return func(yield func(page, error) bool) {
		for p, err := range r.Client.pages(ctx, l.path, query) {
			if err == nil {
				err = r.checkMode(p)
			}
			tally.Checked += len(p.objects)
			if !yield(p, err) {
				return
			}
			r.progress(l.name, tally.Checked)
		}
	}
}

func (s Syncer) checkMode(p page) error {
	for _, o := range p.objects {
		if mode := s.Settings.Rules.Mode; mode.Excludes(o.livemode) {
			return wrongMode(*o.livemode, mode)
		}
	}
	return nil
}

// goOnWithout turns the lack of a list that a sync can do without into a warning.
func (r *run) goOnWithout(err error, consequence string) error {
	if !refused(err, http.StatusNotFound) {
		return err
	}
	r.warn(err, consequence)
	return nil
}

func (r *run) warn(err error, consequence string) {
	r.report.Warnings = append(r.report.Warnings, fmt.Sprintf("%s (%v)", consequence, err))
}

func (r *run) newTally(name string) *ListTally {
	tally := &ListTally{List: name}
	r.report.Lists = append(r.report.Lists, tally)
	return tally
}

func (s Syncer) found(f Finding) {
	if s.Found != nil {
		s.Found(f)
	}
}

func (s Syncer) progress(list string, done int) {
	if s.Progress != nil {
		s.Progress(list, done)
	}
}

func (s Syncer) ledger() ledger.Ledger {
	return ledger.Ledger{Store: s.Store, Policy: s.Settings.Policy, Now: s.Client.clock.Now}
}

func unix(t time.Time) string { return strconv.FormatInt(max(0, t.Unix()), 10) }
