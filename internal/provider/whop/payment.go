package whop

import (
	"cmp"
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
	"failed": billing.Failed, "past_due": billing.Failed, "uncollectible": billing.Failed, "price_too_low": billing.Failed,
	"canceled": billing.Canceled, "void": billing.Canceled,
}

var refundStatuses = map[string]billing.Status{
	"succeeded": billing.Succeeded, "pending": billing.Pending, "requires_action": billing.Pending,
	"failed": billing.Failed, "canceled": billing.Failed,
}

// refundOrder settles a tie: a refund is pending first, and can fail last.
var refundOrder = map[billing.Status]int64{billing.Succeeded: 1, billing.Failed: 2}

func payment(e event) {
	patch := e.Patch(billing.KindPayment, e.object.Get("id").RequiredID("payment"))
	user := e.name(patch, e.object, e.Rank())

	v := paymentValue(e.object)
	// A substatus that is not listed, such as a dispute's, leaves it to "status".
	substatus := e.object.Get("substatus").Text()
	switch status := e.object.First("status", "substatus"); {
	case paymentStatuses[substatus] != "":
		v.Status = paymentStatuses[substatus]
	case status.Set():
		v.Status = status.Status(paymentStatuses)
	default:
		v.Status = cmp.Or(paymentStatuses[strings.TrimPrefix(e.kind, "payment.")], billing.Pending)
	}
	if v.Status == billing.Pending && e.kind == "payment.failed" {
		v.Status = billing.Failed
	}
	v.FailureReason = e.object.Get("failure_message").Text()
	v.Refunded = provider.OrZero(e.object.Get("refunded_amount").Major(v.Currency))
	if strings.TrimPrefix(substatus, "auto_") == "refunded" {
		v.Refunded = max(v.Refunded, provider.OrZero(v.Amount))
	}
	patch.Say(billing.SlotState, e.PaymentRank(v.Status), v)

	member := e.object.First("membership_id", "membership").ID()
	recurring := member != "" && e.object.Get("billing_reason").Text() != "one_time"
	if recurring && v.Status == billing.Succeeded && provider.OrZero(v.Amount) > 0 {
		paidAt := cmp.Or(e.object.Get("paid_at").Time(), e.At)
		provider.FirstPaid(e.Patch(billing.KindSubscription, member), paidAt, v.Customer, user)
	}
}

func paymentValue(payment payload.Node) billing.Value {
	v := value(payment)
	total := payment.First("total", "final_amount", "amount")
	v.Currency = cmp.Or(payment.Get("currency").Currency(), total.Get("currency").Currency())
	v.Amount = total.Major(v.Currency)
	v.Email = cmp.Or(payment.Get("customer_email").Text(), payment.Get("user", "email").Text())
	return v
}

// relatedPayment starts the patch of the payment that a refund or dispute names, with
// whatever it shows of that payment, and returns the currency of its amount.
func (e event) relatedPayment() (billing.Record, string) {
	patch := e.Patch(billing.KindPayment, e.object.First("payment_id", "payment").RequiredID("payment"))
	payment := e.object.Get("payment").Quiet()
	e.name(patch, payment, e.FallbackRank())
	v := paymentValue(payment)
	currency := cmp.Or(e.object.Get("currency").Currency(), e.object.Get("amount", "currency").Currency(), v.Currency)
	v.Currency = cmp.Or(v.Currency, currency)
	patch.Say(billing.SlotCharge, e.FallbackRank(), v)
	return patch, currency
}

func refund(e event) {
	id := e.object.Get("id").RequiredID("refund")
	patch, currency := e.relatedPayment()
	status, amount := e.object.Get("status").Status(refundStatuses), e.object.Get("amount").Major(currency)
	if amount == nil {
		e.object.Fail("the refund has no amount")
	}
	rank := billing.Rank{At: e.At, Tie: refundOrder[status]}
	patch.Say(billing.Refunds.Of(id), rank, billing.Value{Status: status, Refunded: provider.OrZero(amount)})
}

func dispute(e event) {
	id := e.object.Get("id").RequiredID("dispute")
	patch, _ := e.relatedPayment()
	status := e.object.Get("status").Status(provider.DisputeStatuses)
	patch.Say(billing.Disputes.Of(id), e.DisputeRank(status), billing.Value{Status: status})
}
