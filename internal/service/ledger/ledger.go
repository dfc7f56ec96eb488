// Package ledger reads records from a store and works out whose they are.
package ledger

import (
	"context"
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

// Inherited returns the user that r has through its customer, if any.
func (l Ledger) Inherited(ctx context.Context, r billing.Record) (billing.User, error) {
	customerKey, ok := r.CustomerKey()
	if !ok {
		return billing.User{}, nil
	}
	customer, err := l.Record(ctx, customerKey)
	return customer.OwnUser(), err
}

// View returns what a record shows now, or nil if it shows nothing.
func (l Ledger) View(ctx context.Context, key billing.Key) (billing.View, error) {
	r, err := l.Record(ctx, key)
	if err != nil {
		return nil, err
	}
	inherited, err := l.Inherited(ctx, r)
	return l.Policy.View(r, inherited, l.Now()), err
}

// Holdings returns a user's records: all of them, or those that bear on access.
func (l Ledger) Holdings(ctx context.Context, user string, all bool) ([]billing.Holding, error) {
	keys, err := l.Store.Owned(ctx, billing.UserPrefix+user, all)
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		if key.Kind != billing.KindCustomer {
			continue
		}
		inherited, err := l.Store.Owned(ctx, key.String(), all)
		if err != nil {
			return nil, err
		}
		keys = append(keys, inherited...)
	}
	records, err := l.Store.Records(ctx, keys...)
	return billing.Holdings(user, records), err
}

// Entitlements returns what a user has paid for.
func (l Ledger) Entitlements(ctx context.Context, user string) (billing.Entitlements, error) {
	held, err := l.Holdings(ctx, user, false)
	return l.Policy.Entitlements(user, held, l.Now()), err
}
