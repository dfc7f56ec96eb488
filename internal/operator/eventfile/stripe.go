package eventfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

var (
	// ErrOtherObject means that an object is nothing that payhook can import.
	ErrOtherObject = errors.New("only events, subscriptions, customers and Checkout sessions can be imported")
	// ErrUnfinished means that a Checkout session is open or expired.
	ErrUnfinished = errors.New("the Checkout session was never completed, so it sold nothing")
)

// ObjectEventPrefix starts the id of every event that wraps an object.
const ObjectEventPrefix = "import_"

var wrapperTypes = map[string]string{
	"subscription":     stripe.ImportedType,
	"customer":         "customer.updated",
	"checkout.session": "checkout.session.completed",
}

// StripeEvent returns an event as it is, and wraps a subscription, a customer or
// a completed Checkout session in one. The same object and date give the same id.
//
// An exported object does not say when it was exported. It is dated by the latest
// time up to now that it is known to have reached, or by asOf if that is later. A
// session ignores asOf, as its date is taken for that of the payment.
func StripeEvent(object []byte, asOf, now time.Time) ([]byte, error) {
	var kind, status string
	var livemode *bool
	var at billing.Time
	if err := payload.Read(object, func(root payload.Node) {
		if kind = root.Get("object").Text(); kind == "" && root.Get("type").Set() {
			kind = "event"
		}
		livemode = root.Get("livemode").Bool()
		if wrapperTypes[kind] != "" {
			status, at = root.Get("status").Text(), reached(root, billing.TimeOf(now))
		}
	}); err != nil {
		return nil, err
	}

	switch {
	case kind == "event" || kind == "v2.core.event":
		return object, nil
	case wrapperTypes[kind] == "":
		return nil, fmt.Errorf("the object is of type %q: %w", kind, ErrOtherObject)
	case kind == "checkout.session" && status != "complete":
		return nil, ErrUnfinished
	case kind != "checkout.session" || at == 0:
		at = max(at, billing.TimeOf(asOf))
	}
	if at == 0 {
		return nil, fmt.Errorf(`the %s has no "created" time in the past: pass --as-of`, kind)
	}
	wrapper := stripe.Wrapper{IDPrefix: ObjectEventPrefix, Type: wrapperTypes[kind], At: at, Livemode: livemode}
	return wrapper.Wrap(object), nil
}

// reached returns the latest of the times that record something done to an
// object. A test clock can put them in the future, where they would outrank
// real events.
func reached(object payload.Node, now billing.Time) (latest billing.Time) {
	note := func(field payload.Node) {
		if at := field.Quiet().Time(); at <= now {
			latest = max(latest, at)
		}
	}
	for _, field := range []string{"created", "current_period_start", "trial_start", "canceled_at", "ended_at"} {
		note(object.Get(field))
	}
	for _, item := range object.Get("items", "data").Array() {
		note(item.Get("current_period_start"))
	}
	return latest
}

// Expanded returns the customer and the subscription that an exported object
// holds whole, in place of their ids. Each is an object for [StripeEvent].
func Expanded(object []byte) (inner [][]byte) {
	var outer struct {
		Created                json.RawMessage
		Customer, Subscription json.RawMessage
	}
	_ = json.Unmarshal(object, &outer) // what is not an object holds none
	for _, field := range []json.RawMessage{outer.Customer, outer.Subscription} {
		var head struct {
			Object   string
			Created  json.RawMessage
			Metadata map[string]json.RawMessage
		}
		_ = json.Unmarshal(field, &head) // an id leaves it empty
		// A customer is imported for its metadata, which a deleted one has lost.
		if head.Object != "subscription" && (head.Object != "customer" || len(head.Metadata) == 0) {
			continue
		}
		if head.Created == nil && outer.Created != nil { // cut from the export; it is at least so old
			field = fmt.Appendf(nil, `{"created":%s,%s`, outer.Created, field[1:])
		}
		inner = append(inner, field)
	}
	return inner
}
