package ops

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/store"
)

// DeliveryStatuses is every status that a delivery can have.
var DeliveryStatuses = []string{
	string(store.DeliveryPending), string(store.DeliveryDelivered),
	string(store.DeliveryFailed), string(store.DeliveryAbandoned),
}

// Deliveries returns up to limit deliveries, newest first, or all if limit is 0.
// An empty status selects every one.
func (s *Stack) Deliveries(ctx context.Context, r store.Range, status string, limit int) (Page[store.Delivery], error) {
	if err := oneOf("status", status, DeliveryStatuses); err != nil {
		return Page[store.Delivery]{}, err
	}
	if err := checkRange(r); err != nil {
		return Page[store.Delivery]{}, err
	}
	r.Unresolved = r.Unresolved || status != "" && status != string(store.DeliveryDelivered)
	match := func(d store.Delivery) bool { return status == "" || status == string(d.Status) }
	position := func(d store.Delivery) string { return d.Position }
	return page(s, "deliveries read", s.Store.Deliveries(ctx, r), match, position, limit)
}

// Delivery returns a delivery with its body.
func (s *Stack) Delivery(ctx context.Context, id string) (store.Delivery, error) {
	d, err := s.Store.Delivery(ctx, text.ID(id))
	if err != nil {
		return d, fmt.Errorf("delivery %q: %w", text.ID(id), err)
	}
	return d, nil
}

// Withdrawn reports whether a delivery was erased before it was delivered. Nothing
// can be done about it, and nothing needs to be.
func Withdrawn(d store.Delivery) bool { return d.Erase && d.LastError == erasure.ErrErased.Error() }

// Retry sends a delivery again under its id, from the start of the schedule.
func (s *Stack) Retry(ctx context.Context, id string) (store.Delivery, error) {
	if s.Settings.NotifyURL == "" {
		return store.Delivery{}, errors.New("the stack has no PAYHOOK_NOTIFY_URL to deliver to")
	}
	id = text.ID(id)
	d, err := s.Store.Delivery(ctx, id)
	if err == nil && d.Erase && len(d.Body) == 0 {
		err = erasure.ErrErased
	}
	if err == nil {
		d.Status, d.EarlierAttempts = store.DeliveryPending, d.Attempts
		d.NextAttemptAt = s.Now().UTC().Truncate(time.Millisecond)
		err = s.Store.SaveDelivery(ctx, d)
	}
	if err == nil && s.Queue != nil {
		err = s.Queue(ctx, 0, id)
	}
	if err != nil {
		return d, fmt.Errorf("delivery %q: %w", id, err)
	}
	return d, nil
}
