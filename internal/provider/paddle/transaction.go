package paddle

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

var transactionStatuses = map[string]billing.Status{
	"draft": billing.Pending, "ready": billing.Pending, "billed": billing.Pending, "past_due": billing.Failed,
	"canceled": billing.Canceled, "paid": billing.Succeeded, "completed": billing.Succeeded,
}

// transactionTiers is the stages of a transaction, which never run backwards.
// The numbers are part of the stored format.
var transactionTiers = map[billing.Status]int64{billing.Failed: 1, billing.Canceled: 2, billing.Succeeded: 3}

func transaction(e event) {
	patch, user := e.Patch(billing.KindPayment, e.object.Get("id").RequiredID("transaction")), e.user()
	origin := e.object.Get("origin").Text()
	switch {
	case origin == "subscription_payment_method_change":
		e.Ignored = "the transaction only changes a payment method"
		return
	case e.object.Get("status").Text() == "draft" && e.Type != paymentFailed:
		e.Ignored = "the transaction is a draft"
		return
	}

	v := e.report()
	rank := billing.Rank{Tier: transactionTiers[v.Status], At: e.At}
	billing.SlotPayment.Put(patch, rank, v).Name(billing.SlotUser, rank, user)
	if v.PaidAt == 0 && (e.Type == "transaction.paid" || e.Type == "transaction.completed") {
		e.AnnouncesPaid(patch, v, v.MadeAt)
	}

	// A first payment names its subscription only once it is completed.
	subscription := e.object.Get("subscription_id").ID()
	provider.PaysFor(patch, "", subscription)
	if subscription != "" && v.Status == billing.Succeeded && provider.OrZero(v.Amount) > 0 {
		paidAt := cmp.Or(v.PaidAt, e.At)
		if e.listed.Kind != "" {
			paidAt = cmp.Or(v.PaidAt, v.MadeAt, e.At)
		}
		provider.FirstPaid(e.Patch(billing.KindSubscription, subscription), paidAt, v.Origin, user)
		e.Renewal = origin == "subscription_recurring"
	}
}

func (e event) report() billing.PaymentReport {
	totals := e.object.Get("details", "totals")
	v := billing.PaymentReport{
		Status: e.object.Get("status").Status(transactionStatuses), Origin: e.origin(),
		Amount:   totals.First("grand_total", "total").Minor(),
		Currency: cmp.Or(e.object.Get("currency_code").Currency(), totals.Get("currency_code").Currency()),
		Metadata: e.object.Get("custom_data").Metadata(),
	}
	for _, line := range e.object.Get("items").Array() {
		if oneTime(line) {
			v.Items = append(v.Items, item(line))
		}
	}
	if v.Status == billing.Succeeded {
		// Nothing is captured of a sale that is free, or paid from credit.
		v.PaidAt, v.MadeAt = e.lastAttempt("captured_at").Time(), cmp.Or(e.object.Get("billed_at").Time(), e.Created)
	}
	// A failed attempt leaves the transaction ready or billed.
	if v.Status == billing.Pending && e.Type == paymentFailed {
		v.Status = billing.Failed
	}
	if v.Status == billing.Failed || v.Status == billing.Canceled {
		v.FailureReason = e.lastAttempt("error_code").Text()
	}
	return v
}

// lastAttempt returns a field of the newest attempt to pay that has it.
func (e event) lastAttempt(field string) (last payload.Node) {
	var lastAt billing.Time
	for _, attempt := range e.object.Get("payments").Array() {
		if at := attempt.Get("created_at").Time(); attempt.Get(field).Set() && (!last.Set() || at > lastAt) {
			last, lastAt = attempt.Get(field), at
		}
	}
	return last
}
