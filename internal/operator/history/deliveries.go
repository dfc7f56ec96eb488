package history

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
)

// DeliveryStatuses is every status that a delivery can have.
var DeliveryStatuses = []string{
	string(store.DeliveryPending), string(store.DeliveryDelivered),
	string(store.DeliveryFailed), string(store.DeliveryAbandoned),
}

// Deliveries returns up to limit deliveries, newest first, or all if limit is 0.
// An empty status selects every one.
func (l Log) Deliveries(ctx context.Context, r store.Range, status string, limit int) (Page[store.Delivery], error) {
	if err := cmp.Or(oneOf("status", status, DeliveryStatuses), checkRange(r)); err != nil {
		return Page[store.Delivery]{}, err
	}
	r.Unresolved = r.Unresolved || status != "" && status != string(store.DeliveryDelivered)
	match := func(d store.Delivery) bool { return status == "" || status == string(d.Status) }
	return page(matching(l, "deliveries read", l.Store.Deliveries(ctx, r), match), position, limit)
}

func position(d store.Delivery) string { return d.Position }

// Delivery returns a delivery with its body.
func (l Log) Delivery(ctx context.Context, id string) (store.Delivery, error) {
	d, err := l.Store.Delivery(ctx, text.ID(id))
	if err != nil {
		return d, fmt.Errorf("delivery %q: %w", text.ID(id), err)
	}
	return d, nil
}

// Withdrawn reports whether a delivery was erased before it was delivered. Nothing
// can be done about it, and nothing needs to be.
func Withdrawn(d store.Delivery) bool { return d.Erase && d.LastError == erasure.ErrErased.Error() }

// Retry sends a delivery again under its id, from the start of the schedule.
func (l Log) Retry(ctx context.Context, id string) (store.Delivery, error) {
	id = text.ID(id)
	d, err := l.Store.Delivery(ctx, id)
	if err == nil && d.Erase && len(d.Body) == 0 {
		err = erasure.ErrErased
	}
	if err == nil {
		d.Status, d.EarlierAttempts = store.DeliveryPending, d.Attempts
		d.NextAttemptAt = l.Now().UTC().Truncate(time.Millisecond)
		err = l.Store.SaveDelivery(ctx, d)
	}
	if err == nil && l.Queue != nil {
		err = l.Queue(ctx, 0, id)
	}
	if err != nil {
		return d, fmt.Errorf("delivery %q: %w", id, err)
	}
	return d, nil
}

// StuckAfter is how overdue a pending delivery must be to count as stuck.
const StuckAfter = 5 * time.Minute

// Stuck returns the newest of the deliveries that need an operator.
func (l Log) Stuck(ctx context.Context, limit int) (Page[store.Delivery], error) {
	unresolved := l.Store.Deliveries(ctx, store.Range{Unresolved: true})
	stuck := func(d store.Delivery) bool { return IsStuck(d, l.Now()) }
	return page(matching(l, "deliveries read", unresolved, stuck), position, limit)
}

// IsStuck reports whether a delivery will not arrive unless an operator acts.
func IsStuck(d store.Delivery, now time.Time) bool {
	if d.Status == store.DeliveryPending {
		return now.Sub(d.NextAttemptAt) >= StuckAfter
	}
	return d.Status != store.DeliveryDelivered
}

// RedactedDelivery is [Redacted] for a notification, which may forward an event.
func RedactedDelivery(d store.Delivery) []byte {
	var notification struct{ Data notify.Forwarded }
	if d.Type != string(notify.EventReceived) || json.Unmarshal(d.Body, &notification) != nil {
		return d.Body
	}
	return Redacted(store.Event{Provider: notification.Data.Provider, Body: d.Body})
}
