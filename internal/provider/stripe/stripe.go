// Package stripe decodes Stripe's events, of any API version.
package stripe

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is Stripe.
var Provider = provider.Provider{
	Name:          "stripe",
	Scheme:        signature.Timed("Stripe-Signature"),
	Secret:        secret.Spec{Name: "stripe", Prefix: "whsec_", Issued: true, Check: checkSecret},
	RefusalStatus: http.StatusBadRequest,
	Read:          read,
}

func checkSecret(member string) error {
	if kind, _, _ := strings.Cut(member, "_"); kind == "sk" || kind == "rk" || kind == "pk" {
		return errors.New("it is an API key; use the endpoint's signing secret, which starts with whsec_")
	}
	return nil
}

const (
	subscriptionEvents = "customer.subscription."
	disputeEvents      = "charge.dispute."
)

var decoders = map[string]func(event){
	subscriptionEvents: subscription,
	disputeEvents:      dispute,

	"checkout.session.completed":               session,
	"checkout.session.async_payment_succeeded": session,
	"checkout.session.async_payment_failed":    session,

	"customer.created": customer,
	"customer.updated": customer,

	"invoice.finalized":            invoice,
	"invoice.paid":                 invoice,
	"invoice.payment_succeeded":    invoice,
	"invoice.payment_failed":       invoice,
	"invoice.voided":               invoice,
	"invoice.marked_uncollectible": invoice,

	"payment_intent.processing":     intent,
	"payment_intent.succeeded":      intent,
	"payment_intent.payment_failed": intent,
	"payment_intent.canceled":       intent,

	"charge.succeeded": charge,
	"charge.refunded":  charge,
}

type event struct {
	*provider.Event
	object, previous payload.Node
	// account is set on a Connect event.
	account string
}

func read(root payload.Node, e *provider.Event) {
	e.Identify(root.Get("id"), root.Get("type"))
	if root.Get("object").Text() == "v2.core.event" {
		e.Ignored = "a thin event carries no snapshot: use a snapshot event destination"
		return
	}
	e.At = cmp.Or(root.Get("created").Time(), e.At)

	kind := e.Type
	for _, family := range []string{subscriptionEvents, disputeEvents} {
		if strings.HasPrefix(kind, family) {
			kind = family
		}
	}
	data := root.Get("data")
	provider.Dispatch(e, decoders, kind, data, event{e, data.Get("object"), data.Get("previous_attributes"), root.Get("account").ID()})

	// Checked last, so that the event can still be found under its user.
	switch live := root.Get("livemode"); {
	case e.Mode == billing.ModeLive && live.False():
		e.Ignored = "a test-mode event, and PAYHOOK_MODE is live"
	case e.Mode == billing.ModeTest && live.True():
		e.Ignored = "a live-mode event, and PAYHOOK_MODE is test"
	}
}

// trust returns user, unless a connected account wrote it.
func (e event) trust(user string) string {
	if e.account != "" {
		return ""
	}
	e.User = cmp.Or(e.User, user)
	return user
}

func (e event) userIn(metadata payload.Node) string { return e.trust(metadata.UserIn(e.UserKeys)) }

// value starts a fact with what all of Stripe's objects have.
func (e event) value(status billing.Status) billing.Value {
	return billing.Value{
		Status: status, Account: e.account,
		Customer: e.object.Get("customer").ID(), Metadata: e.object.Get("metadata").Metadata(),
	}
}

func (e event) failed() bool { return strings.HasSuffix(e.Type, "_failed") }

func customer(e event) {
	id := e.object.Get("id").RequiredID("customer")
	rank := e.Rank()
	if e.Type == "customer.created" {
		rank.Tie = -1 // anything else in that second came after it
	}
	if user := e.userIn(e.object.Get("metadata")); user != "" {
		e.Patch(billing.KindCustomer, id).Name(billing.SlotUser, rank, user)
	} else if id != "" {
		e.Ignored = "the customer's metadata names no user that payhook may use"
	}
}
