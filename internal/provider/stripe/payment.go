package stripe

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

var intentStatuses = map[string]billing.Status{
	"requires_payment_method": billing.Pending, "requires_confirmation": billing.Pending,
	"requires_action": billing.Pending, "requires_capture": billing.Pending, "processing": billing.Pending,
	"requires_source": billing.Pending, "requires_source_action": billing.Pending,
	"succeeded": billing.Succeeded, "canceled": billing.Canceled,
}

var chargeStatuses = map[string]billing.Status{
	"succeeded": billing.Succeeded, "paid": billing.Succeeded, "pending": billing.Pending, "failed": billing.Failed,
}

// paymentRank makes success final. Nothing follows a cancellation, so that
// wins a tie with a failure.
func (e event) paymentRank(status billing.Status) billing.Rank {
	rank := e.PaymentRank(status)
	if status == billing.Succeeded {
		rank.Tier = 1
	}
	if status == billing.Canceled {
		rank.Tie = 1
	}
	return rank
}

// payment starts a payment's patch and value from an intent or a charge.
func (e event) payment(id string, status billing.Status) (billing.Record, billing.Value) {
	patch := e.Patch(billing.KindPayment, id).Name(billing.SlotUser, e.Rank(), e.userIn(e.object.Get("metadata")))
	v := e.value(status)
	v.Amount, v.Currency = e.object.Get("amount").Minor(), e.object.Get("currency").Currency()
	v.Email = cmp.Or(e.object.Get("receipt_email").Text(), e.object.Get("billing_details", "email").Text())
	return patch, v
}

func intent(e event) {
	id := e.object.Get("id").RequiredID("payment intent")
	status := e.object.Get("status").Status(intentStatuses)
	if status == billing.Pending && e.failed() {
		status = billing.Failed
	}
	patch, v := e.payment(id, status)
	if status == billing.Failed || status == billing.Canceled {
		v.FailureReason = cmp.Or(e.object.Get("cancellation_reason").Text(), e.object.Get("last_payment_error").First("message", "code").Text())
	}
	patch.Say(billing.SlotState, e.paymentRank(status), v)
}

func charge(e event) {
	id := e.object.Get("id").RequiredID("charge")
	status := e.object.Get("status").Status(chargeStatuses)
	refunded := provider.OrZero(e.object.Get("amount_refunded").Minor())
	if status == billing.Succeeded && e.object.Get("captured").False() {
		// An authorisation has taken no money, and its "refund" only releases it.
		status, refunded = billing.Pending, 0
		if e.object.Get("refunded").True() {
			status = billing.Canceled
		}
	}
	patch, v := e.payment(cmp.Or(e.object.Get("payment_intent").ID(), id), status)
	v.ExternalID, v.FailureReason = id, e.object.Get("failure_message").Text()
	if e.object.Get("refunded").True() && refunded > 0 {
		v.Amount = &refunded // after a partial capture, all that was taken is less than "amount"
	}
	patch.Say(billing.SlotCharge, e.paymentRank(status), v)
	if refunded > 0 {
		patch.Say(billing.SlotRefunded, billing.Rank{Tier: refunded, At: e.At}, billing.Value{})
	}
}

func dispute(e event) {
	id := e.object.Get("id").RequiredID("dispute")
	patch := e.Patch(billing.KindPayment, e.object.First("payment_intent", "charge").RequiredID("payment"))
	status := e.object.Get("status").Status(provider.DisputeStatuses)
	rank := e.DisputeRank(status)
	// An inquiry that closed can still become a chargeback; a verdict stands.
	if verdict := e.object.Get("status").Text(); verdict == "won" || verdict == "lost" {
		rank.Tier = 1
	}
	patch.Say(billing.Disputes.Of(id), rank, billing.Value{Status: status})
	patch.Say(billing.SlotCharge, e.FallbackRank(), billing.Value{
		Account: e.account, Currency: e.object.Get("currency").Currency(), ExternalID: e.object.Get("charge").ID(),
	})
}
