package play

import (
	"context"
	"fmt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/store"
)

// Proof lets an app claim a purchase by its token, or a stored one by its order.
func (r *Reader) Proof() link.Proof { return link.Proof{Field: "id", Store: r.claim} }

func (r *Reader) claim(ctx context.Context, token string) (billing.Key, error) {
	unknown := fmt.Errorf("%w: Google Play has no purchase with that token, or none that is paid", store.ErrNotFound)
	if !googleplay.IsToken(token) {
		return billing.Key{}, unknown
	}
	keys := []billing.Key{
		{Kind: billing.KindSubscription, Provider: googleplay.Name, ID: token},
		{Kind: billing.KindPayment, Provider: googleplay.Name, ID: token},
	}
	known, err := r.Store.Records(ctx, keys...)
	if err != nil {
		return billing.Key{}, err
	}
	var candidates []googleplay.Purchase
	for _, record := range known {
		p, isPurchase := googleplay.PurchaseOf(record)
		switch {
		case isPurchase && p.Sale != billing.Key{}:
			sale, err := r.readFor(ctx, p)
			if sale == (billing.Key{}) {
				return p.Sale, nil //nolint:nilerr // what is stored can be claimed through an outage too
			}
			return sale, err
		case isPurchase:
			candidates = append(candidates, p)
		case record.Described():
			return record.Key, nil
		}
	}
	if len(candidates) == 0 {
		// A token shows neither its app nor its kind.
		for _, app := range googleplay.Apps(r.Settings) {
			candidates = append(candidates,
				googleplay.Purchase{Package: app, Key: keys[0]}, googleplay.Purchase{Package: app, Key: keys[1]})
		}
	}
	for _, p := range candidates {
		if sale, err := r.readFor(ctx, p); err != nil || sale != (billing.Key{}) {
			return sale, err
		}
	}
	return billing.Key{}, unknown
}

// readFor reads and stores a purchase, and returns the record that grants its access.
// Where Google has no such purchase, it stores nothing and returns the zero key.
func (r *Reader) readFor(ctx context.Context, p googleplay.Purchase) (billing.Key, error) {
	a := p.Answer(googleplay.ByClaim, r.Now())
	if err := r.Google.Read(ctx, &a); err != nil {
		return billing.Key{}, err
	}
	w := r.prepare(a)
	if len(w.Patches) == 0 || !w.Patches[0].Described() {
		return billing.Key{}, nil
	}
	_, err := r.commit(ctx, a)
	return w.Patches[0].Key, err
}
