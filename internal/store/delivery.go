package store

import (
	"context"
	"iter"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// DeliveryStatus is how far a notification got.
type DeliveryStatus string

// The statuses of a delivery.
const (
	DeliveryPending   DeliveryStatus = "pending"
	DeliveryDelivered DeliveryStatus = "delivered"
	DeliveryFailed    DeliveryStatus = "failed"
	DeliveryAbandoned DeliveryStatus = "abandoned"
)

// Delivery is a notification on its way to the app's URL. Its JSON is part of
// the stored format.
type Delivery struct {
	// ID is the notification's event_id.
	ID     string      `json:"event_id"`
	Type   string      `json:"event_type"`
	Record billing.Key `json:"record,omitzero"`
	// User is whom the notification is about, if that is known.
	User string `json:"user_id,omitempty"`
	// Erase means that the body names a forgotten user, and is kept only until it is delivered.
	Erase bool `json:"erase,omitempty"`
	// Anonymous means that it is about what was erased, and names nobody.
	Anonymous bool           `json:"anonymous,omitempty"`
	Status    DeliveryStatus `json:"status"`
	Attempts  int            `json:"attempts"`
	// EarlierAttempts is how many came before an operator last sent it again.
	EarlierAttempts int       `json:"earlier_attempts,omitempty"`
	LastError       string    `json:"last_error,omitempty"`
	CreatedAt       time.Time `json:"created_at"`
	LastAttemptAt   time.Time `json:"last_attempt_at,omitzero"`
	NextAttemptAt   time.Time `json:"next_attempt_at,omitzero"`

	ExpiresAt time.Time `json:"-"`
	// Revision is the stored revision that this was read from, or 0.
	Revision int64  `json:"-"`
	Position string `json:"-"`
	Body     []byte `json:"-"`
}

// The types of notification that an erasure treats apart.
const (
	AccessNotice  = "entitlements.changed"
	ForwardNotice = "event.received"
)

// DeliveryID returns the id of the notification of a type about an occasion.
// A forwarded event's occasion is its key.
func DeliveryID(kind, occasion string) string { return "ntf_" + Digest(kind+"/"+occasion) }

func deliveryOf(entry Entry) (Delivery, error) {
	d := Delivery{ExpiresAt: entry.expiry(), Revision: entry.Revision, Position: entry.Position, Body: entry.Body}
	err := entry.decode(&d)
	return d, err
}

// SaveDelivery stores d, or returns [ErrConflict] if the stored delivery is no
// longer the one that d was read from.
func (s Store) SaveDelivery(ctx context.Context, d Delivery) error {
	if d.Erase && d.Status == DeliveryDelivered {
		d.Body = nil
	}
	entry := newEntry(d.ID, d.CreatedAt, d.ExpiresAt, d, d.Body)
	entry.Revision, entry.Unresolved = d.Revision+1, d.Status != DeliveryDelivered
	if d.User != "" {
		entry.Subject = billing.UserPrefix + d.User
	} else if !d.Erase && !d.Anonymous {
		entry.Subject = d.Record.String() // it may hold an address, which an erasure must find
	}
	return s.PutDelivery(ctx, entry)
}

// Delivery returns a delivery with its body, or [ErrNotFound].
func (s Store) Delivery(ctx context.Context, id string) (Delivery, error) {
	entry, err := s.Entry(ctx, Deliveries, id)
	if err != nil {
		return Delivery{}, err
	}
	return deliveryOf(entry)
}

// Deliveries lists deliveries without their bodies, newest first.
func (s Store) Deliveries(ctx context.Context, r Range) iter.Seq2[Delivery, error] {
	return typed(s.Entries(ctx, Deliveries, r), deliveryOf)
}
