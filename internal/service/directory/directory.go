// Package directory finds stored records, one by its name or all of them, and says whose they are.
package directory

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// scanChunk is how many records a scan holds at once, besides their parents.
const scanChunk = 500

// Directory is the records of a store.
type Directory struct {
	Store    store.Store
	Policy   billing.Policy
	Now      func() time.Time
	Progress parallel.Progress
}

// Ledger returns the ledger of the same records.
func (d Directory) Ledger() ledger.Ledger {
	return ledger.Ledger{Store: d.Store, Policy: d.Policy, Now: d.Now}
}

// Record is a record with all that can be said of it.
type Record struct {
	billing.Resolved
	// View is nil for a customer, and for an object that events have only mentioned.
	View billing.View
	// customer has no facts unless it took reading to find the user.
	customer billing.Record
}

// Resolve returns r with what it takes from the records in set.
func (d Directory) Resolve(set billing.Set, r billing.Record) Record {
	whole := Record{Resolved: set.Resolve(r)}
	if whole.View = d.Policy.View(whole.Resolved, d.Now()); whole.UserID() == "" {
		whole.View = d.lined(whole.View)
	}
	if key, has := r.CustomerKey(); has {
		whole.customer = set[key]
	}
	return whole
}

// Alone returns a record's view as if it were its user's only one.
func (d Directory) Alone(r billing.Resolved) billing.View { return d.lined(d.Policy.View(r, d.Now())) }

// lined gives a pass the start and the end that it has with no other before it.
func (d Directory) lined(view billing.View) billing.View {
	if view == nil || !d.Policy.HasPass(view.Head().Grant) {
		return view
	}
	g := d.Policy.Line([]billing.Grant{view.Head().Grant}, d.Now())[0]
	switch v := view.(type) {
	case billing.Subscription:
		v.Grant, v.Active = g, g.Active
		return v
	case billing.Payment:
		v.Grant = g
		return v
	}
	return view
}

// ResolveAll reads the parents of records, and resolves each.
func (d Directory) ResolveAll(ctx context.Context, records ...billing.Record) ([]Record, error) {
	set := make(billing.Set, len(records))
	for _, r := range records {
		set[r.Key] = r
	}
	if err := d.Ledger().ReadParents(ctx, set, records...); err != nil {
		return nil, err
	}
	all := make([]Record, len(records))
	for i, r := range records {
		all[i] = d.Resolve(set, r)
	}
	return all, nil
}

// One returns a record, resolved. It has no facts if none is stored.
func (d Directory) One(ctx context.Context, key billing.Key) (Record, error) {
	set := billing.Set{}
	err := cmp.Or(d.Ledger().Read(ctx, set, key), d.Ledger().ReadParents(ctx, set, set[key]))
	return d.Resolve(set, set[key]), err
}

// UserID returns whose the record is, or "". A connected account's names nobody.
func (r Record) UserID() string {
	if r.View == nil {
		return r.User().ID
	}
	if user := r.View.Head().UserID; user != nil {
		return *user
	}
	return ""
}

// Email returns one of the record's addresses, or else its customer's if that was read.
func (r Record) Email() string {
	for _, holder := range []billing.Record{r.Record, r.customer} {
		if all := Emails(holder); len(all) > 0 {
			return all[0]
		}
	}
	return ""
}

// Emails returns a record's email addresses, in lower case.
func Emails(r billing.Record) []string {
	return slices.DeleteFunc(r.Terms(), func(term string) bool { return !strings.Contains(term, "@") })
}

// Scan visits every record, in no order, and holds only a chunk at a time.
func (d Directory) Scan(ctx context.Context) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		var chunk []billing.Record
		read := 0
		flush := func() bool {
			all, err := d.ResolveAll(ctx, chunk...)
			if err != nil {
				yield(Record{}, err)
				return false
			}
			read, chunk = read+len(chunk), chunk[:0]
			d.Progress.Report("records read", read, 0)
			return !slices.ContainsFunc(all, func(r Record) bool { return !yield(r, nil) })
		}
		for r, err := range d.Store.AllRecords(ctx) {
			if err != nil {
				yield(Record{}, err)
				return
			}
			if chunk = append(chunk, r); len(chunk) == scanChunk && !flush() {
				return
			}
		}
		flush()
	}
}

// Read returns the records that exist among keys, resolved.
func (d Directory) Read(ctx context.Context, keys ...billing.Key) ([]Record, error) {
	records, err := d.Store.Records(ctx, keys...)
	if err != nil {
		return nil, err
	}
	return d.ResolveAll(ctx, records...)
}
