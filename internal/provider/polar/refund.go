package polar

import (
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

// refund tells of money that the order's running total shows too.
func refund(e event) {
	fields := e.object
	id := fields.Get("id").RequiredID("refund")
	patch := e.Patch(billing.KindPayment, fields.Get("order_id").RequiredID("order"))
	billing.SlotCharge.Put(patch, e.FallbackRank(), billing.PaymentReport{
		Origin: e.origin(), Currency: fields.Get("currency").Currency(),
	})
	provider.PaysFor(patch, "", fields.Get("subscription_id").ID())

	status := e.listed.RefundStatus(fields.Get("status"), provider.RefundStatuses)
	amount := fields.Get("amount").Required().Minor()
	if amount == nil {
		fields.Fail("the refund has no amount")
	}
	rank := e.RefundRank(status)
	billing.Refunds.Of(id).Put(patch, rank, billing.Refund{
		Status: status, Amount: provider.OrZero(amount) + provider.OrZero(fields.Get("tax_amount").Minor()),
		Revokes: fields.Get("revoke_benefits").True(),
	})
	if fields.Get("reason").Text() == "dispute_prevention" {
		dispute := billing.Dispute{Status: billing.Open}
		if status == billing.Succeeded {
			dispute.Status = billing.Lost
		}
		billing.Disputes.Of(id).Put(patch, rank, dispute)
	}
}

var disputeStatuses = map[string]billing.Status{
	"early_warning": billing.Open, "needs_response": billing.Open, "under_review": billing.Open,
	"won": billing.Won, "lost": billing.Lost, "prevented": billing.Lost,
}

// dispute is only ever listed: Polar has no event for one.
func dispute(e event) {
	id := e.object.Get("id").RequiredID("dispute")
	patch := e.Patch(billing.KindPayment, e.object.Get("order_id").RequiredID("order"))
	status := e.object.Get("status").Status(disputeStatuses)
	billing.Disputes.Of(id).Put(patch, e.DisputeRank(status), billing.Dispute{Status: status})
}
