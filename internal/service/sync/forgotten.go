package sync

import (
	"context"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
)

// isForgotten reports whether storing the object would bring back what was erased.
func (c *candidate) isForgotten() bool {
	for i, patch := range c.Patches {
		if (i == 0 || patch.Key.Kind != billing.KindCustomer) && c.Stored[patch.Key].OwnUser().Forgotten {
			return true
		}
	}
	// A customer can be shared with another user, and can come back to buy again.
	key, _ := c.Patches[0].CustomerKey()
	customer := c.Stored[key]
	return customer.OwnUser().Forgotten && c.Record().OwnUser().ID == "" &&
		c.Created <= billing.SlotLink.In(customer).At
}

// withoutForgotten drops the old objects that name a forgotten user, but that
// payhook never had, so that no erased record stands for them.
func (s Syncer) withoutForgotten(ctx context.Context, changes []*candidate, tally *ListTally) ([]*candidate, error) {
	err := parallel.Each(ctx, nil, "", changes, func(c **candidate) error {
		user := (*c).Patches[0].OwnUser().ID
		if user == "" {
			return nil
		}
		told, err := s.Store.Access(ctx, user)
		if told.Forgotten && (told.ChangedAt.IsZero() || (*c).Created <= billing.TimeOf(told.ChangedAt)) {
			*c = nil
		}
		return err
	})
	kept := slices.DeleteFunc(changes, func(c *candidate) bool { return c == nil })
	tally.Forgotten += len(changes) - len(kept)
	return kept, err
}
