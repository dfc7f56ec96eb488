package polar

import (
	"cmp"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

var orderStatuses = map[string]billing.Status{
	"pending": billing.Pending, "void": billing.Canceled,
	"paid": billing.Succeeded, "partially_refunded": billing.Succeeded, "refunded": billing.Succeeded,
}

func order(e event) {
	fields := e.object
	patch, status := e.Patch(billing.KindPayment, fields.Get("id").RequiredID("order")), fields.Get("status")
	if status.Text() == "draft" {
		e.Ignored = "the order is a draft"
		return
	}
	v := billing.PaymentReport{
		Status: status.Status(orderStatuses), Origin: e.origin(), Email: e.email(),
		Amount: e.charged(), Currency: fields.Get("currency").Currency(),
		// The total includes tax, and refunded_amount does not.
		Refunded: provider.OrZero(fields.Get("refunded_amount").Minor()) +
			provider.OrZero(fields.Get("refunded_tax_amount").Minor()),
		RefundsSettled: true, // the figure falls again when a refund fails
		Session:        fields.Get("checkout_id").ID(), Metadata: fields.Get("metadata").Metadata(),
	}
	if v.Status == billing.Succeeded {
		v.PaidAt = e.Created // a purchase's order is made when it is paid
	}
	reason := fields.Get("billing_reason").Text()
	if reason == "purchase" {
		var prices []string
		for _, line := range fields.Get("items").Array() {
			prices = append(prices, line.Get("product_price_id").ID())
		}
		v.Items = e.items(prices)
		e.keptBenefits(patch)
	}
	if e.Type == "order.paid" {
		e.AnnouncesPaid(patch, v, e.Created)
	}
	user := e.name(patch, e.PutOrder(patch, v, status.Text() == "refunded"))
	if strings.HasPrefix(reason, "subscription_") {
		e.invoice(patch, v, user)
		e.Renewal = reason == "subscription_cycle"
	}
}

// charged returns the order's total with the customer's balance applied. A downgrade's
// total is below zero, and nothing is charged for it.
func (e event) charged() *int64 {
	due := e.object.First("due_amount", "total_amount")
	if strings.HasPrefix(due.Text(), "-") {
		return new(int64)
	}
	return due.Minor()
}

// invoice stores a subscription's order as an invoice too, under the same id.
func (e event) invoice(payment billing.Record, order billing.PaymentReport, user string) {
	v := billing.InvoiceReport{
		Status: billing.Open, Subscription: e.object.First("subscription_id", "subscription").ID(),
		Origin: order.Origin, Email: order.Email, Metadata: order.Metadata,
		AmountDue: order.Amount, AmountPaid: new(int64), Currency: order.Currency,
	}
	switch order.Status {
	case billing.Succeeded:
		v.Status, v.AmountPaid = billing.Paid, order.Amount
	case billing.Canceled:
		v.Status = billing.Void
	}
	rank := e.InvoiceRank(v.Status)
	e.name(billing.SlotInvoice.Put(e.Patch(billing.KindInvoice, payment.Key.ID), rank, v), rank)
	provider.PaysFor(payment, payment.Key.ID, v.Subscription)
	if v.Subscription != "" && provider.OrZero(v.AmountPaid) > 0 {
		paidAt := e.At
		if e.listed.Kind != "" { // it may have been modified since
			paidAt = cmp.Or(order.PaidAt, paidAt)
		}
		provider.FirstPaid(e.Patch(billing.KindSubscription, v.Subscription), paidAt, v.Origin, user)
	}
}
