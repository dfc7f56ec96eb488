// Package stripe decodes Stripe's events. It reads them by shape, not by API version.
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
	refundEvents       = "refund."
)

var decoders = map[string]func(event){
	subscriptionEvents: subscription,
	disputeEvents:      dispute,
	refundEvents:       refund,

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

	"invoice_payment.paid": invoicePayment,

	"charge.succeeded":      charge,
	"charge.captured":       charge,
	"charge.refunded":       charge,
	"charge.refund.updated": refund,

	SyncTypePrefix + "subscription":     synced(syncedSubscription),
	SyncTypePrefix + "checkout.session": synced(syncedSession),
	SyncTypePrefix + "customer":         synced(customer),
	SyncTypePrefix + "invoice":          synced(invoice),
	SyncTypePrefix + "invoice_payment":  synced(invoicePayment),
	SyncTypePrefix + "payment_intent":   synced(intent),
	SyncTypePrefix + "charge":           synced(charge),
	SyncTypePrefix + "refund":           synced(syncedRefund),
	SyncTypePrefix + "dispute":          synced(dispute),
}

func decoderName(eventType string) string {
	for _, family := range []string{subscriptionEvents, disputeEvents, refundEvents} {
		if strings.HasPrefix(eventType, family) {
			return family
		}
	}
	return eventType
}

type event struct {
	*provider.Event
	object, previous payload.Node
	// account is set on a Connect event.
	account string
	// sync is what a sync worked out about the object, if one read it.
	sync payload.Node
}

func read(root payload.Node, e *provider.Event) {
	e.Identify(root.Get("id"), root.Get("type"))
	if root.Get("object").Text() == "v2.core.event" {
		e.Ignored = "a thin event carries no snapshot: use a snapshot event destination"
		return
	}
	e.At = cmp.Or(root.Get("created").Time(), e.At)
	e.Livemode = root.Get("livemode").Bool()

	data := root.Get("data")
	e.Created = data.Get("object").Quiet().Get("created").Time()
	provider.Dispatch(e, decoders, decoderName(e.Type), data, event{
		Event: e, object: data.Get("object"), previous: data.Get("previous_attributes"),
		account: root.Get("account").Required().ID(), sync: root.Get("sync"),
	})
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

func (e event) origin() billing.Origin {
	return billing.Origin{Customer: e.object.Get("customer").ID(), Account: e.account, Livemode: e.Livemode}
}

func (e event) metadata() billing.Metadata { return e.object.Get("metadata").Metadata() }

// quantity returns how many of its plan a sale is for, where the seller's metadata says.
func (e event) quantity() *int64 { return e.object.Get("metadata", "payhook_quantity").Count() }

// date says when a purchase was paid. What a sync read shows only when it was made.
func (e event) date(v *billing.PaymentReport) {
	switch {
	case v.Status != billing.Succeeded:
	case strings.HasPrefix(e.Type, provider.SyncTypePrefix):
		v.MadeAt = e.Created
	default:
		v.PaidAt = e.At
	}
}

func (e event) failed() bool {
	return strings.HasSuffix(e.Type, "_failed") || e.sync.Get("failed").True()
}
