// Package lemonsqueezy decodes Lemon Squeezy's events.
package lemonsqueezy

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is Lemon Squeezy.
var Provider = provider.Provider{
	Name:          "lemonsqueezy",
	Scheme:        signature.Untimed{Header: "X-Signature"},
	Secret:        secret.Spec{Name: "lemonsqueezy", Chosen: true, Check: checkSecret},
	Settings:      []settings.Variable{Store},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
	Hide:          hideLinks,
	Examine:       examine,
	OrdinaryTies:  true,
}

const storeVariable = "PAYHOOK_LEMONSQUEEZY_STORE"

// Store names the one store that a sync reads, as an API key sees all of its owner's.
var Store = settings.Variable{
	Name: storeVariable, Parameter: "LemonsqueezyStore",
	Parse: func(s *settings.Settings, value string) error {
		if strings.Trim(value, "0123456789") != "" {
			return errors.New("must be one store's id, which is a number")
		}
		s.Keep(storeVariable, value)
		return nil
	},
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

// The API never shows custom_data, so a sync notes what is stored. The names are part of the stored format.
const (
	// NoteMetadata is the record's metadata, which a read must not erase.
	NoteMetadata = "metadata"
	// NoteUser is the user of the order that began a subscription.
	NoteUser = "user"
)

type event struct {
	*provider.Event
	id, attributes, customData, notes payload.Node
}

func read(root payload.Node, e *provider.Event) {
	if e.ReadListed(root, func(l provider.Listed) {
		event{Event: e, customData: l.Notes.Get(NoteMetadata), notes: l.Notes}.decode(l.Object)
	}) {
		return
	}
	// meta.webhook_id may not last over a retry, so the event's id is its hash.
	meta := root.Get("meta")
	e.Identify(payload.Node{}, meta.Get("event_name"))
	e.Livemode = livemode(meta)
	customData := meta.Get("custom_data")
	e.User = customData.UserIn(e.UserKeys)
	event{Event: e, customData: customData}.decode(root.Get("data"))
}

func livemode(fields payload.Node) *bool {
	if test := fields.Get("test_mode").Bool(); test != nil {
		return new(!*test)
	}
	return nil
}

// The event's name does not tell: subscription_payment_success carries an invoice.
var decoders = map[string]func(event){"subscriptions": subscription, "subscription-invoices": invoice, "orders": order}

func (e event) decode(data payload.Node) {
	e.id, e.attributes = data.Get("id"), data.Get("attributes")
	e.Created = e.attributes.Get("created_at").Time()
	e.At = cmp.Or(e.attributes.Get("updated_at").Time(), e.Created, e.At)
	e.Livemode = cmp.Or(livemode(e.attributes), e.Livemode)
	provider.Dispatch(e.Event, decoders, data.Get("type").Text(), data, e)
}

func (e event) origin() billing.Origin {
	return billing.Origin{Customer: e.attributes.Get("customer_id").ID(), Livemode: e.Livemode}
}

func (e event) email() string { return e.attributes.Get("user_email").Text() }
