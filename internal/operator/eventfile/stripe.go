package eventfile

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

// ErrOtherObject means that an object is nothing that payhook can import.
var ErrOtherObject = errors.New("only events, subscriptions and customers can be imported")

// StripeEvent returns an event as it is, and wraps a subscription or a customer
// in one.
//
// An exported object does not say when it was exported. Unless asOf does, it is
// dated by the latest past time that it mentions, so that it replaces only what
// is surely older.
func StripeEvent(object []byte, asOf time.Time) ([]byte, error) {
	var kind, mode string
	var at billing.Time
	if err := payload.Read(object, func(root payload.Node) {
		if kind = root.Get("object").Text(); kind == "" && root.Get("type").Set() {
			kind = "event"
		}
		if live := root.Get("livemode"); live.True() || live.False() {
			mode = fmt.Sprintf(`"livemode":%t,`, live.True())
		}
		if kind != "subscription" && kind != "customer" {
			return
		}
		for _, field := range []string{"created", "current_period_start", "trial_start", "canceled_at", "ended_at"} {
			at = max(at, root.Get(field).Time())
		}
		for _, item := range root.Get("items", "data").Array() {
			at = max(at, item.Get("current_period_start").Time())
		}
	}); err != nil {
		return nil, err
	}

	eventType := stripe.ImportedType
	switch kind {
	case "event", "v2.core.event":
		return object, nil
	case "customer":
		eventType = "customer.updated"
	case "subscription":
	default:
		return nil, fmt.Errorf("the object is of type %q: %w", kind, ErrOtherObject)
	}
	if !asOf.IsZero() {
		at = billing.TimeOf(asOf)
	}
	if at == 0 {
		return nil, fmt.Errorf("the %s has no \"created\" time: pass --as-of", kind)
	}
	seconds := at.Std().Unix()
	id := sha256.Sum256(fmt.Appendf(nil, "%d.%s", seconds, object))
	return fmt.Appendf(nil, `{"id":"import_%x","object":"event","type":%q,"created":%d,%s"data":{"object":%s}}`,
		id[:12], eventType, seconds, mode, object), nil
}
