package client

import (
	"encoding/json"
	"errors"
	"strings"
	"time"
)

// Notification is one thing that payhook tells an app.
type Notification struct {
	// EventID is the same each time that the notification is delivered.
	EventID   string    `json:"event_id"`
	EventType string    `json:"event_type"`
	Timestamp time.Time `json:"timestamp"`
	// Data's type follows from EventType:
	//
	//	entitlements.changed  *EntitlementsChange
	//	subscription.…        *Subscription
	//	payment.…             *Payment
	//	invoice.…             *Invoice
	//	event.received        *ForwardedEvent
	//	any newer type        *json.RawMessage
	Data any `json:"data"`
}

// EntitlementsChange is a user's access after a change. Notifications can come
// late or twice, so keep the one with the highest Version.
type EntitlementsChange struct {
	UserID string `json:"user_id"`
	Access
	// Previous is the access as last announced.
	Previous Access `json:"previous"`
	// Version is per user, and grows with each notification.
	Version int64 `json:"version"`
}

// ForwardedEvent is a provider's event that matches PAYHOOK_FORWARD.
type ForwardedEvent struct {
	Provider string `json:"provider"`
	ID       string `json:"id"`
	Type     string `json:"type"`
	// Outcome is "applied", "stale", "ignored" or "failed".
	Outcome    string    `json:"outcome"`
	ReceivedAt time.Time `json:"received_at"`
	// Body is JSON's null if the event is too large, or is not JSON.
	Body json.RawMessage `json:"body"`
}

// UnmarshalJSON decodes a notification and checks no signature, which suits the
// detail of an EventBridge event. For an HTTP request, use a [Verifier].
func (n *Notification) UnmarshalJSON(text []byte) error {
	type envelope Notification // without this method
	var data json.RawMessage
	decoded := envelope{Data: &data}
	if err := json.Unmarshal(text, &decoded); err != nil {
		return err
	}
	if decoded.EventID == "" || decoded.EventType == "" || len(data) == 0 || data[0] != '{' {
		return errors.New("event_id, event_type or data is missing")
	}
	switch family, _, _ := strings.Cut(decoded.EventType, "."); {
	case decoded.EventType == "entitlements.changed":
		decoded.Data = new(EntitlementsChange)
	case decoded.EventType == "event.received":
		decoded.Data = new(ForwardedEvent)
	case family == "subscription":
		decoded.Data = new(Subscription)
	case family == "payment":
		decoded.Data = new(Payment)
	case family == "invoice":
		decoded.Data = new(Invoice)
	default:
		decoded.Data = new(json.RawMessage)
	}
	*n = Notification(decoded)
	return json.Unmarshal(data, n.Data)
}
