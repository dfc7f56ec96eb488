// Package ledger reads records from a store and works out whose they are.
package ledger

import (
	"context"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// Ledger answers questions about records and users.
type Ledger struct {
	Store  store.Reader
	Policy billing.Policy
	Now    func() time.Time
}

// Record returns a record, or the zero Record if there is none.
func (l Ledger) Record(ctx context.Context, key billing.Key) (billing.Record, error) {
	found, err := l.Store.Records(ctx, key)
	if err != nil || len(found) == 0 {
		return billing.Record{}, err
	}
	return found[0], nil
}

// Read adds the records with those keys to set, as they are now.
func (l Ledger) Read(ctx context.Context, set billing.Set, keys ...billing.Key) error {
	if len(keys) == 0 {
		return nil
	}
	found, err := l.Store.Records(ctx, keys...)
	for _, key := range keys {
		set[key] = billing.Record{Key: key}
	}
	for _, r := range found {
		set[r.Key] = r
	}
	return err
}

// ReadParents adds to set whatever it takes to resolve the records.
func (l Ledger) ReadParents(ctx context.Context, set billing.Set, records ...billing.Record) error {
	for {
		var keys []billing.Key
		for _, r := range records {
			keys = append(keys, set.Needs(r)...)
		}
		if err := l.Read(ctx, set, keys...); err != nil || len(keys) == 0 {
			return err
		}
	}
}

// Resolve returns a record with what it takes from its parents.
func (l Ledger) Resolve(ctx context.Context, r billing.Record) (billing.Resolved, error) {
	set := billing.Set{}
	err := l.ReadParents(ctx, set, r)
	return set.Resolve(r), err
}

// View returns what a record shows now, or nil if it shows nothing.
func (l Ledger) View(ctx context.Context, key billing.Key) (billing.View, error) {
	r, err := l.Record(ctx, key)
	if err != nil {
		return nil, err
	}
	resolved, err := l.Resolve(ctx, r)
	if err != nil {
		return nil, err
	}
	return l.Lined(ctx, resolved, l.Now())
}

// Lined returns what a record shows at a time. For a pass that reads its user's
// other records, as it starts when the one before it ends.
func (l Ledger) Lined(ctx context.Context, r billing.Resolved, at time.Time) (billing.View, error) {
	view := l.Policy.View(r, at)
	if view == nil || view.Head().UserID == nil || !l.Policy.HasPass(view.Head().Grant) {
		return view, nil
	}
	user := *view.Head().UserID
	held, err := l.Holdings(ctx, user, false)
	held = append(slices.DeleteFunc(held, func(other billing.Resolved) bool { return other.Key == r.Key }), r)
	slices.SortFunc(held, billing.Resolved.Compare)
	return l.Policy.Entitlements(user, held, at).View(r.Key), err
}

// Holdings returns a user's records: all of them, or those that bear on access.
func (l Ledger) Holdings(ctx context.Context, user string, all bool) ([]billing.Resolved, error) {
	set, _, err := l.search(ctx, search{user: user, all: all})
	return set.Of(user), err
}

// Entitlements returns what a user has paid for.
func (l Ledger) Entitlements(ctx context.Context, user string) (billing.Entitlements, error) {
	held, err := l.Holdings(ctx, user, false)
	return l.Policy.Entitlements(user, held, l.Now()), err
}

// Announced returns what the app was last told about a user and, read after that,
// the records that bear on their access. also lists some that the index may lack.
func (l Ledger) Announced(ctx context.Context, user string, also ...billing.Key) (billing.Set, store.Access, error) {
	return l.search(ctx, search{user: user, also: also, needAccess: true})
}
