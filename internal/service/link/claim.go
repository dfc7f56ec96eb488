package link

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// Proof lets an app claim a store's purchase that no notification has told of.
type Proof struct {
	// Field is the field of a claim that holds the proof: "id" or "transaction".
	Field string
	// Store verifies the proof or reads it from the provider, commits what it shows,
	// and returns the record to be claimed. It is safe to repeat.
	//
	// Its error is an [action.Mistake] if the proof is refused, and wraps
	// [store.ErrNotFound] if the provider knows no such purchase. Any other means "try again".
	Store func(ctx context.Context, proof string) (billing.Key, error)
}

// ErrTaken means that a purchase is not free to be claimed.
var ErrTaken = errors.New("the purchase is, or was, another user's")

// Purchase returns the record that a provider's id of a subscription, a payment
// or a checkout session stands for, or [store.ErrNotFound]. It is of one of kinds.
//
// No other search term will do: an address or a customer's id proves no purchase.
func (s Service) Purchase(ctx context.Context, provider, id string, kinds ...billing.Kind) (billing.Key, error) {
	keys, err := s.Store.Find(ctx, billing.Term(id))
	if err != nil {
		return billing.Key{}, err
	}
	for _, kind := range kinds {
		keys = append(keys, billing.Key{Kind: kind, Provider: provider, ID: id})
	}
	records, err := s.Store.Records(ctx, keys...)
	if err != nil {
		return billing.Key{}, err
	}
	records = slices.DeleteFunc(records, func(r billing.Record) bool {
		named := r.Key.ID == id || billing.SlotCheckout.In(r).Value.Session == id ||
			r.Key.Kind == billing.KindPayment && billing.SlotPayment.In(r).Value.Session == id
		return !named || r.Key.Provider != provider || !slices.Contains(kinds, r.Key.Kind) || !r.Described()
	})
	if len(records) == 0 {
		return billing.Key{}, store.ErrNotFound
	}
	// A subscription may share its id with its own first payment. But where a provider
	// numbers each kind from 1, two buyers' records can share one too.
	for _, r := range records[1:] {
		if standsFor(r) != standsFor(records[0]) {
			return billing.Key{}, action.Refuse("id: both %s and %s have it: add kind", records[0].Key, r.Key)
		}
	}
	if len(records) > 1 {
		return standsFor(records[0]), nil
	}
	return records[0].Key, nil
}

// standsFor returns the subscription that r is a payment of, or else r.
func standsFor(r billing.Record) billing.Key {
	if id := billing.SlotPaidFor.In(r).Value.Subscription; id != "" {
		return billing.Key{Kind: billing.KindSubscription, Provider: r.Key.Provider, ID: id}
	}
	return r.Key
}

// Claim gives a purchase to a user, and returns its record. A payment that pays
// for a subscription stands for that subscription.
//
// Unless transfer is set, it returns [ErrTaken] for another user's purchase, or an
// erased one. Of concurrent claims, the first to be stored makes it so for the rest.
func (s Service) Claim(ctx context.Context, key billing.Key, user string, transfer bool) (billing.Key, error) {
	for {
		r, err := s.One(ctx, key)
		switch {
		case err != nil:
			return key, err
		case r.View == nil || r.View.Head().Account != nil:
			return key, fmt.Errorf("%s: %w", key, store.ErrNotFound)
		case !transfer && taken(r, user):
			return key, ErrTaken
		}
		if payment, ok := r.View.(billing.Payment); ok && payment.SubscriptionID != nil {
			subscription := key
			subscription.Kind, subscription.ID = billing.KindSubscription, *payment.SubscriptionID
			if claimed, err := s.Claim(ctx, subscription, user, transfer); err != nil || payment.Plan == nil {
				return claimed, err
			}
		}
		if r.UserID() == user {
			return key, nil
		}
		if _, err = s.relink(ctx, r.Record, user, "", false, &r.Record); !errors.Is(err, store.ErrConflict) {
			return key, err
		}
	}
}

func taken(r directory.Record, user string) bool {
	return r.UserID() != "" && r.UserID() != user || r.OwnUser().Forgotten
}
