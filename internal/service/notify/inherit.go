package notify

import (
	"context"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// A record whose user is known only through its customer does not change when
// that link arrives. So the notifier notes the user on the record, and the note
// comes back down the feed as a version of its own, to be announced in order.

// inherit returns the user that r has through its customer.
//
// A subscription whose customer has none yet is listed on that customer. The
// owner index would find it too, but may lag, and subscription.started must
// never be missed.
func (n *Notifier) inherit(ctx context.Context, r billing.Record) (billing.User, error) {
	customerKey, inherits := r.CustomerKey()
	if !inherits {
		return billing.User{}, nil
	}
	customer, err := n.ledger().Record(ctx, customerKey)
	user, slot := customer.OwnUser(), billing.Waiting.Of(r.Key.ID)
	if _, listed := customer.Facts[slot]; err == nil && user.ID == "" && r.Key.Kind == billing.KindSubscription && !listed {
		err = n.write(ctx, billing.NewPatch(customerKey).Say(slot, billing.Rank{}, billing.Value{}))
	}
	return user, err
}

// propagateUser notes a customer's new user on the records that inherit it.
func (n *Notifier) propagateUser(ctx context.Context, change store.Change) error {
	customer, user := change.After, change.After.OwnUser().ID
	waiting := customer.Members(billing.Waiting)
	if user == "" || user == change.Before.OwnUser().ID && len(waiting) == len(change.Before.Members(billing.Waiting)) {
		return nil
	}
	keys, err := n.Store.Owned(ctx, customer.Key.String(), true)
	if err != nil {
		return err
	}
	for id := range waiting {
		keys = append(keys, billing.Key{Kind: billing.KindSubscription, Provider: customer.Key.Provider, ID: id})
	}
	dependents, err := n.Store.Records(ctx, keys...)
	if err != nil {
		return err
	}
	for _, dependent := range dependents {
		if customerKey, inherits := dependent.CustomerKey(); !inherits || customerKey != customer.Key || dependent.Named(billing.SlotInherited) == user {
			continue
		}
		if err := n.write(ctx, billing.NewPatch(dependent.Key).Name(billing.SlotInherited, billing.Rank{Tier: customer.Version}, user)); err != nil {
			return err
		}
	}
	return nil
}

// inheritedBefore returns the inherited user that the app is known to have seen
// before a change, given the one that the record has now.
func inheritedBefore(change store.Change, current billing.User) billing.User {
	noted := change.Before.Named(billing.SlotInherited)
	if _, inherits := change.After.CustomerKey(); inherits && noted == change.After.Named(billing.SlotInherited) {
		return current
	}
	return billing.User{ID: noted}
}

func (n *Notifier) write(ctx context.Context, patch billing.Record) error {
	_, err := n.Store.Commit(ctx, store.Write{Patches: []billing.Record{patch}, Now: n.Now})
	return err
}
