// Package notify turns stored changes into notifications for the app.
package notify

import (
	"context"
	"encoding/json"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// Type is a notification's event_type.
type Type string

// The types.
const (
	EntitlementsChanged  Type = store.AccessNotice
	SubscriptionStarted  Type = "subscription.started"
	SubscriptionEnded    Type = "subscription.ended"
	SubscriptionUpdated  Type = "subscription.updated"
	PaymentSucceeded     Type = "payment.succeeded"
	PaymentFailed        Type = "payment.failed"
	PaymentRefunded      Type = "payment.refunded"
	PaymentDisputed      Type = "payment.disputed"
	PaymentUpdated       Type = "payment.updated"
	InvoicePaid          Type = "invoice.paid"
	InvoicePaymentFailed Type = "invoice.payment_failed"
	InvoiceUpdated       Type = "invoice.updated"
	EventReceived        Type = store.ForwardNotice
)

// Notification is one thing to tell the app.
type Notification struct {
	// ID is the same however often the change is handled.
	ID     string
	Type   Type
	Record billing.Key
	// User is whom it is about, if that is known and may be kept.
	User string
	// Erase means that the body names a forgotten user, and must not be kept once delivered.
	Erase bool
	// Anonymous means that it is about what was erased, and names nobody.
	Anonymous bool
	// Body is the JSON that the app gets.
	Body []byte
}

// Publisher sends a change's notifications somewhere.
type Publisher func(context.Context, []Notification) error

// newNotification makes the notification of a type about an occasion.
func newNotification(kind Type, occasion string, record billing.Key, at time.Time, data any) (Notification, error) {
	n := Notification{ID: store.DeliveryID(string(kind), occasion), Type: kind, Record: record}
	var err error
	n.Body, err = json.Marshal(struct {
		EventID   string    `json:"event_id"`
		EventType Type      `json:"event_type"`
		Timestamp time.Time `json:"timestamp"`
		Data      any       `json:"data"`
	}{n.ID, kind, at, data})
	return n, err
}
