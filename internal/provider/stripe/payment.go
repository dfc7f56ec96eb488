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

// payment starts a payment's patch and report from an intent or a charge. Once
// it has succeeded, the field named by captured has what was taken.
func (e event) payment(id string, status billing.Status, captured string) (billing.Record, billing.PaymentReport) {
	patch := e.Patch(billing.KindPayment, id).Name(billing.SlotUser, e.Rank(), e.userIn(e.object.Get("metadata")))
	provider.PaysFor(patch, e.object.Get("invoice").ID(), "")
	v := billing.PaymentReport{
		Status: status, Origin: e.origin(), Metadata: e.metadata(),
		Amount: e.object.Get("amount").Minor(), Currency: e.object.Get("currency").Currency(),
		Email: cmp.Or(e.object.Get("receipt_email").Text(), e.object.Get("billing_details", "email").Text()),
	}
	if taken := e.object.Get(captured).Minor(); status == billing.Succeeded && provider.OrZero(taken) > 0 {
		v.Amount = taken
	}
	return patch, v
}

func intent(e event) {
	id := e.object.Get("id").RequiredID("payment intent")
	status := e.object.Get("status").Status(intentStatuses)
	if status == billing.Pending && e.failed() {
		status = billing.Failed
	}
	patch, v := e.payment(id, status, "amount_received")
	// Apps use the plain "plan" of an intent for their own ends.
	v.Plan, v.Quantity = e.object.Get("metadata", "payhook_plan").Text(), e.quantity()
	e.date(&v)
	if status == billing.Failed || status == billing.Canceled {
		declined := e.object.Get("last_payment_error").First("message", "code").Text()
		v.FailureReason = cmp.Or(e.object.Get("cancellation_reason").Text(), declined)
	}
	billing.SlotPayment.Put(patch, e.paymentRank(status), v)
}

func charge(e event) {
	id := e.object.Get("id").RequiredID("charge")
	status, whole := e.object.Get("status").Status(chargeStatuses), e.object.Get("refunded").True()
	// An authorisation has taken no money, and its "refund" only releases it.
	authorised := status == billing.Succeeded && e.object.Get("captured").False()
	if authorised && whole {
		status = billing.Canceled
	} else if authorised {
		status = billing.Pending
	}
	patch, v := e.payment(cmp.Or(e.object.Get("payment_intent").Required().ID(), id), status, "amount_captured")
	v.ExternalID, v.FailureReason, v.MadeAt = id, e.object.Get("failure_message").Text(), e.Created

	refunded := provider.OrZero(e.object.Get("amount_refunded").Minor())
	if whole && refunded == 0 {
		refunded = provider.OrZero(v.Amount)
	}
	released := e.released(authorised, refunded)
	if whole && refunded > 0 && !e.object.Get("amount_captured").Set() {
		v.Amount = &refunded // all that was taken, which after a partial capture is less than "amount"
	}
	billing.SlotCharge.Put(patch, e.paymentRank(status), v)
	if released > 0 {
		billing.SlotReleased.Put(patch, billing.Rank{Tier: released}, billing.Sum{Amount: released})
	}
	// A charge.succeeded may be stamped after the first refund, so its zero says nothing.
	if !authorised && (refunded > 0 || e.Type == "charge.refunded" || e.Type == SyncTypePrefix+"charge") {
		billing.SlotRefundTotal.Put(patch, billing.Rank{At: e.At, Tie: refunded}, billing.Sum{Amount: refunded})
		billing.SlotRefundPeak.Put(patch, billing.Rank{Tier: refunded, At: e.At}, billing.Mark{})
	}
}

// released returns how much of a charge's amount_refunded was never taken.
// Before basil, the part of an authorisation that is not captured is a refund.
func (e event) released(authorised bool, refunded int64) int64 {
	amount := provider.OrZero(e.object.Get("amount").Minor())
	captured := provider.OrZero(e.object.Get("amount_captured").Minor())
	switch {
	case authorised:
		return refunded
	case captured == 0 || refunded < amount-captured:
		return 0
	// Nothing is refunded before the capture, nor more than all of it.
	case e.Type == "charge.captured", refunded > captured, refunded == captured && e.object.Get("refunded").False():
		return amount - captured
	}
	return 0
}
