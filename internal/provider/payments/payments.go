// Package payments decodes the generic sender's events.
package payments

import (
	"cmp"
	"net/http"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// Provider is any sender that follows the generic format.
var Provider = provider.Provider{
	Name:          "payments",
	Scheme:        signature.Generic,
	Secret:        secret.Spec{Name: "payments"},
	RefusalStatus: http.StatusUnauthorized,
	Read:          read,
}

var decoders = map[string]func(event){
	"payment.succeeded": func(e event) { e.outcome(billing.Succeeded) },
	"payment.failed":    func(e event) { e.outcome(billing.Failed) },
	"payment.refunded":  event.refund,
}

type event struct {
	*provider.Event
	data payload.Node
}

func read(root payload.Node, e *provider.Event) {
	e.Identify(root.Get("event_id"), root.Get("event_type"))
	data := root.Get("data")
	e.At = cmp.Or(root.Get("timestamp").Time(), data.Get("processed_at").Time(), e.At)
	provider.Dispatch(e, decoders, e.Type, data, event{e, data})
}

func (e event) start(rank billing.Rank) (billing.Record, billing.PaymentReport) {
	patch := e.Patch(billing.KindPayment, e.data.Get("payment_id").RequiredID("payment"))
	e.User = e.data.Get("metadata").UserIn(e.UserKeys)
	return patch.Name(billing.SlotUser, rank, e.User), billing.PaymentReport{
		ExternalID: e.data.Get("external_payment_id").Text(),
		Email:      e.data.Get("customer_email").Text(),
		Metadata:   e.data.Get("metadata").Metadata(),
	}
}

func (e event) outcome(status billing.Status) {
	rank := e.PaymentRank(status)
	patch, v := e.start(rank)
	v.Status, v.Amount, v.Currency = status, e.data.Get("amount_cents").Minor(), e.data.Get("currency").Currency()
	if status == billing.Failed {
		declined := e.data.Get("gateway_response", "decline_reason").Text()
		v.FailureReason = cmp.Or(e.data.Get("failure_reason").Text(), declined)
	}
	billing.SlotPayment.Put(patch, rank, v)
}

func (e event) refund() {
	patch, v := e.start(e.FallbackRank())
	amount := e.data.Get("refund_amount_cents").Required().Minor()
	if amount == nil {
		e.data.Fail("the refund has no refund_amount_cents")
	}
	id := cmp.Or(e.data.Get("gateway_response", "refund_id").Required().ID(), e.ID)
	billing.SlotCharge.Put(patch, e.FallbackRank(), v)
	refund := billing.Refund{Status: billing.Succeeded, Amount: provider.OrZero(amount)}
	billing.Refunds.Of(id).Put(patch, e.Rank(), refund)
}
