package whop

import (
	"cmp"
	"maps"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// paymentStatuses covers both "substatus" and the coarser "status".
var paymentStatuses = map[string]billing.Status{
	"succeeded": billing.Succeeded, "paid": billing.Succeeded,
	"refunded": billing.Succeeded, "auto_refunded": billing.Succeeded, "partially_refunded": billing.Succeeded,
	"pending": billing.Pending, "open": billing.Pending, "draft": billing.Pending, "drafted": billing.Pending,
	"authorized": billing.Pending, "requires_action": billing.Pending, "requires_capture": billing.Pending,
	"incomplete": billing.Pending, "unresolved": billing.Pending,
	"failed": billing.Failed, "past_due": billing.Failed, "uncollectible": billing.Failed,
	"price_too_low": billing.Failed,
	"canceled":      billing.Canceled, "void": billing.Canceled,
}

func payment(e event) {
	patch := e.Patch(billing.KindPayment, e.object.Get("id").RequiredID("payment"))
	user := e.name(patch, e.object, e.Rank())

	v := e.report(e.object)
	v.Status, v.FailureReason = e.paymentStatus(), e.object.Get("failure_message").Text()
	v.Refunded = provider.OrZero(e.object.Get("refunded_amount").Major(v.Currency))
	if strings.TrimPrefix(e.object.Get("substatus").Text(), "auto_") == "refunded" {
		v.Refunded = max(v.Refunded, provider.OrZero(v.Amount))
	}
	if v.Status == billing.Succeeded {
		v.PaidAt, v.MadeAt = e.object.Get("paid_at").Time(), e.Created
	}
	member, reason := e.object.First("membership_id", "membership").ID(), e.object.Get("billing_reason").Text()
	// A one-time sale may be a pass or a pack. A plan comes from its membership, which Whop can end.
	oneTimePlan := e.object.Get("plan", "plan_type").Text() == "one_time"
	if v.Membership = oneTimePlan || reason == "one_time"; v.Membership {
		v.Items = e.items()
	}
	billing.SlotPayment.Put(patch, e.PaymentRank(v.Status), v)
	provider.PaysFor(patch, "", member)

	paidAt := cmp.Or(v.PaidAt, e.At)
	if e.listed.Kind != "" { // it may have been updated since
		paidAt = cmp.Or(v.PaidAt, v.MadeAt, e.At)
	}
	switch {
	case member == "" || v.Status != billing.Succeeded:
	case oneTimePlan || len(v.Items) > 0:
		membership := e.Patch(billing.KindSubscription, member)
		billing.SlotOneTime.Put(membership, billing.Earliest(paidAt), billing.Mark{})
		if user == "" { // so that no read finds a pass gone from the membership, and misses the payment
			maps.Copy(membership.Facts, billing.AddDependent(membership.Key, patch.Key).Facts)
		}
	case !v.Membership && provider.OrZero(v.Amount) > 0:
		provider.FirstPaid(e.Patch(billing.KindSubscription, member), paidAt, v.Origin, user)
		e.Renewal = reason == "subscription_cycle"
	}
}

func (e event) paymentStatus() billing.Status {
	// A substatus that is not listed, such as a dispute's, leaves it to "status".
	status := paymentStatuses[e.object.Get("substatus").Text()]
	if field := e.object.First("status", "substatus"); status == "" && field.Set() {
		status = field.Status(paymentStatuses)
	}
	status = cmp.Or(status, paymentStatuses[strings.TrimPrefix(e.kind, "payment.")], billing.Pending)
	if status == billing.Pending && e.kind == "payment.failed" {
		return billing.Failed
	}
	return status
}

func (e event) report(payment payload.Node) billing.PaymentReport {
	total := payment.First("total", "final_amount", "amount")
	currency := cmp.Or(payment.Get("currency").Currency(), total.Get("currency").Currency())
	return billing.PaymentReport{
		Origin: e.origin(payment), Amount: total.Major(currency), Currency: currency,
		Email: email(payment), Metadata: payment.Get("metadata").Metadata(),
	}
}

// relatedPayment starts the patch of the payment that a refund or dispute names,
// with whatever it shows of that payment, and returns the currency of its amount.
func (e event) relatedPayment() (billing.Record, string) {
	patch := e.Patch(billing.KindPayment, e.object.First("payment_id", "payment").RequiredID("payment"))
	payment := e.object.Get("payment")
	e.name(patch, payment, e.FallbackRank())
	v := e.report(payment)
	currency := cmp.Or(e.object.Get("currency").Currency(), e.object.Get("amount", "currency").Currency(), v.Currency)
	v.Currency = cmp.Or(v.Currency, currency)
	return billing.SlotCharge.Put(patch, e.FallbackRank(), v), currency
}

func refund(e event) {
	id := e.object.Get("id").RequiredID("refund")
	patch, currency := e.relatedPayment()
	status := e.listed.RefundStatus(e.object.Get("status"), provider.RefundStatuses)
	amount := e.object.Get("amount").Required().Major(currency)
	if amount == nil {
		e.object.Fail("the refund has no amount")
	}
	v := billing.Refund{Status: status, Amount: provider.OrZero(amount)}
	billing.Refunds.Of(id).Put(patch, e.RefundRank(status), v)
}

func dispute(e event) {
	id := e.object.Get("id").RequiredID("dispute")
	patch, _ := e.relatedPayment()
	status := e.object.Get("status").Status(provider.DisputeStatuses)
	billing.Disputes.Of(id).Put(patch, e.DisputeRank(status), billing.Dispute{Status: status})
}
