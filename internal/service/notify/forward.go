package notify

import (
	"context"
	"encoding/json"
	"errors"
	"time"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/store"
)

// maxForwardBytes keeps a notification inside EventBridge's 256 KB.
const maxForwardBytes = 240_000

// Forwarded is the data of an event.received notification.
type Forwarded struct {
	Provider   string        `json:"provider"`
	ID         string        `json:"id"`
	Type       string        `json:"type"`
	Outcome    store.Outcome `json:"outcome"`
	ReceivedAt time.Time     `json:"received_at"`
	// Body is null if it is too large, not JSON, or erased.
	Body json.RawMessage `json:"body"`
}

func (n *Notifier) forward(ctx context.Context, key string) ([]Notification, error) {
	e, err := n.erasures().Review(ctx, key)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil // expired since
	}
	if err != nil {
		return nil, err
	}
	data := Forwarded{Provider: e.Provider, ID: e.ID, Type: e.Type, Outcome: e.Outcome, ReceivedAt: e.ReceivedAt}
	// An event has a type only if its body parsed, within the limit on nesting.
	if e.Type != "" && !e.Erased && utf8.Valid(e.Body) {
		data.Body = e.Body
	}
	notification, err := newNotification(EventReceived, key, e.Record, e.ReceivedAt, data)
	if err != nil || len(notification.Body) > maxForwardBytes {
		data.Body = nil
		notification, err = newNotification(EventReceived, key, e.Record, e.ReceivedAt, data)
	}
	notification.Anonymous = e.Erased
	return []Notification{notification}, err
}
