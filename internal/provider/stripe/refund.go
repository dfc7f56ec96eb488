package stripe

import (
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

// relatedPayment starts the patch of the payment that a refund or dispute names.
func (e event) relatedPayment() billing.Record {
	patch := e.Patch(billing.KindPayment, e.object.First("payment_intent", "charge").RequiredID("payment"))
	return billing.SlotCharge.Put(patch, e.FallbackRank(), billing.PaymentReport{
		Origin:   billing.Origin{Account: e.account, Livemode: e.Livemode},
		Currency: e.object.Get("currency").Currency(), ExternalID: e.object.Get("charge").ID(),
	})
}

func refund(e event) {
	id := e.object.Get("id").RequiredID("refund")
	if id != "" && !e.object.First("payment_intent", "charge").Set() {
		e.Ignored = "the refund is of a customer's balance, not of a payment"
		return
	}
	v := billing.Refund{
		Status:    billing.Pending, // old refunds have none, and the charge's total then decides
		Amount:    provider.OrZero(e.object.Get("amount").Required().Minor()),
		CreatedAt: e.object.Get("created").Time(),
	}
	if status := e.object.Get("status"); status.Set() {
		v.Status = status.Status(provider.RefundStatuses)
	}
	rank := e.RefundRank(v.Status)
	if v.Status == billing.Failed {
		// A failure is final. The first event to tell of it has its time, which
		// decides whether a charge's running total still includes the refund.
		rank.Tier = 2 + int64(billing.EndOfTime-e.At)
	}
	billing.Refunds.Of(id).Put(e.relatedPayment(), rank, v)
}

func dispute(e event) {
	id, stage := e.object.Get("id").RequiredID("dispute"), e.object.Get("status")
	status := stage.Status(provider.DisputeStatuses)
	caseType := e.object.Get("payment_method_details", "card", "case_type").Text()
	if stage.Text() == "prevented" && caseType != "resolution" {
		status = billing.Won // it was blocked, and the money stayed
	}
	rank := e.DisputeRank(status)
	// An inquiry that closed can still become a chargeback; a verdict stands.
	if stage.Text() == "won" || stage.Text() == "lost" {
		rank.Tier = 1
	}
	billing.Disputes.Of(id).Put(e.relatedPayment(), rank, billing.Dispute{Status: status})
}
