package lemonsqueezy

import (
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
		Refunded: provider.OrZero(fields.Get("refunded_amount").Minor()),
	}
	if key := planKey(orderKey, fields.Get("first_order_item", "variant_id")); key != "" {
		v.Items = []billing.Item{{Price: key}}
	}
	if status.Text() == "fraudulent" {
		v.FailureReason = status.Text()
	}
	// The flag stands in for the figure in bodies that have none.
	flagged := fields.Get("refunded").True() && v.Refunded == 0 && status.Text() == "paid"
	patch.Name(billing.SlotUser, e.PutOrder(patch, v, status.Text() == "refunded" || flagged), e.User)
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
	billing.SlotInvoice.Put(patch, rank, v).Name(billing.SlotUser, rank, e.User)

	if v.Subscription != "" && provider.OrZero(v.AmountPaid) > 0 {
		provider.FirstPaid(e.Patch(billing.KindSubscription, v.Subscription), e.At, v.Origin, e.User)
		e.Renewal = fields.Get("billing_reason").Text() == "renewal"
	}
}
