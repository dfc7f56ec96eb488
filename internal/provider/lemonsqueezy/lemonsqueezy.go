// Package lemonsqueezy decodes Lemon Squeezy's events.
package lemonsqueezy

import (
	"cmp"
	"errors"
	"net/http"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is Lemon Squeezy.
var Provider = provider.Provider{
	Name:          "lemonsqueezy",
	Scheme:        signature.Untimed{Header: "X-Signature"},
	Secret:        secret.Spec{Name: "lemonsqueezy", Chosen: true, Check: checkSecret},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
	Hide:          hideLinks,
	Examine:       examine,
	OrdinaryTies:  true,
}

func checkSecret(member string) error {
	if length := utf8.RuneCountInString(member); length < 6 || length > 40 {
		return errors.New("it must have 6 to 40 characters, like the signing secret in the webhook's settings")
	}
	return nil
}

// Every type of object counts its ids from 1, so a key in PAYHOOK_PLANS says
// which it means. A subscription's order looks like any other, so an order has a
// key of its own: were it the variant's, each subscriber would buy the plan for ever.
const (
	variantKey = "variant_"
	productKey = "product_"
	orderKey   = "order_" + variantKey
)

// planKey returns an id as PAYHOOK_PLANS has it, or "" if there is none.
func planKey(prefix string, id payload.Node) string {
	if digits := id.ID(); digits != "" {
		return prefix + digits
	}
	return ""
}

type event struct {
	*provider.Event
	id, attributes, customData payload.Node
}

func read(root payload.Node, e *provider.Event) {
	// meta.webhook_id may not last over a retry, so the event's id is its hash.
	meta, data := root.Get("meta"), root.Get("data")
	e.Identify(payload.Node{}, meta.Get("event_name"))
	attributes := data.Get("attributes")
	e.At = cmp.Or(attributes.First("updated_at", "created_at").Time(), e.At)
	if test := cmp.Or(attributes.Get("test_mode").Bool(), meta.Get("test_mode").Bool()); test != nil {
		e.Livemode = new(!*test)
	}
	customData := meta.Get("custom_data")
	e.User = customData.UserIn(e.UserKeys)

	// The event's name does not tell: subscription_payment_success carries an invoice.
	var decode func(event)
	switch data.Get("type").Text() {
	case "subscriptions":
		decode = subscription
	case "subscription-invoices":
		decode = invoice
	case "orders":
		decode = order
	}
	provider.Run(e, decode, data, event{Event: e, id: data.Get("id"), attributes: attributes, customData: customData})
}

func (e event) origin() billing.Origin {
	return billing.Origin{Customer: e.attributes.Get("customer_id").ID(), Livemode: e.Livemode}
}

func (e event) email() string { return e.attributes.Get("user_email").Text() }
