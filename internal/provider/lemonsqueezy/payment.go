package lemonsqueezy

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

var orderStatuses = map[string]billing.Status{
	"pending": billing.Pending, "failed": billing.Failed, "fraudulent": billing.Failed,
	"paid": billing.Succeeded, "partial_refund": billing.Succeeded, "refunded": billing.Succeeded,
}

func order(e event) {
	patch, fields := e.Patch(billing.KindPayment, e.id.RequiredID("order")), e.attributes
	status := fields.Get("status")
	v := billing.PaymentReport{
		Status: status.Status(orderStatuses), Origin: e.origin(), Email: e.email(), Metadata: e.customData.Metadata(),
		Amount: fields.Get("total").Minor(), Currency: fields.Get("currency").Currency(),
	}
	line := fields.Get("first_order_item")
	if key := planKey(orderKey, line.Get("variant_id")); key != "" {
		v.Items = []billing.Item{{Price: key}}
		// An order of what is billed by usage may show 0, and was still bought.
		if quantity := line.Get("quantity").Count(); provider.OrZero(quantity) > 0 {
			v.Items[0].Quantity = quantity
		}
	}
	if v.Status == billing.Succeeded {
		v.PaidAt = e.Created // an order is made when it is paid, and shows no other time
	}
	if e.Type == "order_created" {
		e.AnnouncesPaid(patch, v, e.Created)
	}
	if status.Text() == "fraudulent" {
		v.FailureReason = status.Text()
	}
	var whole bool
	v.Refunded, whole = e.refunded()
	patch.Name(billing.SlotUser, e.PutOrder(patch, v, whole), e.User)
}

// refunded returns the running total of an order's or invoice's refunds, and whether
// all of it was refunded, whatever that figure says.
func (e event) refunded() (amount int64, whole bool) {
	amount, status := provider.OrZero(e.attributes.Get("refunded_amount").Minor()), e.attributes.Get("status").Text()
	// The flag stands in for the figure in bodies that have none.
	return amount, status == "refunded" || e.attributes.Get("refunded").True() && amount == 0 && status == "paid"
}

// A refund leaves an invoice paid: only its subscription's status ends access.
var invoiceStatuses = map[string]billing.Status{
	"pending": billing.Open, "void": billing.Void,
	"paid": billing.Paid, "partial_refund": billing.Paid, "refunded": billing.Paid,
}

// invoice makes no payment, as the first one repeats the money of the order.
func invoice(e event) {
	patch, fields := e.Patch(billing.KindInvoice, e.id.RequiredID("invoice")), e.attributes
	v := billing.InvoiceReport{
		Status: fields.Get("status").Status(invoiceStatuses), Subscription: fields.Get("subscription_id").ID(),
		Origin: e.origin(), Email: e.email(), Metadata: e.customData.Metadata(),
		AmountDue: fields.Get("total").Minor(), AmountPaid: new(int64), Currency: fields.Get("currency").Currency(),
	}
	switch {
	case v.Status == billing.Paid:
		v.AmountPaid = v.AmountDue
	case v.Status == billing.Open && e.Type == "subscription_payment_failed":
		v.Status = billing.PaymentFailed
	}
	rank := e.InvoiceRank(v.Status)
	// Within one second, a refund comes after the payment, and the last part last.
	refunded, whole := e.refunded()
	switch v.Refunded = &refunded; {
	case whole:
		refunded, rank.Tie = max(refunded, provider.OrZero(v.AmountDue)), rank.Tie+2
	case refunded > 0:
		rank.Tie++
	}
	billing.SlotInvoice.Put(patch, rank, v).Name(billing.SlotUser, rank, e.User)

	if v.Subscription != "" && provider.OrZero(v.AmountPaid) > 0 {
		paidAt := e.At
		if refunded > 0 && e.notes.Exists() { // it is listed, and dated by its refund
			paidAt = cmp.Or(e.Created, paidAt)
		}
		provider.FirstPaid(e.Patch(billing.KindSubscription, v.Subscription), paidAt, v.Origin, e.User)
		e.Renewal = fields.Get("billing_reason").Text() == "renewal"
	}
}
