package stripe

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

var invoiceStatuses = map[string]billing.Status{
	"open": billing.Open, "uncollectible": billing.Uncollectible, "void": billing.Void, "paid": billing.Paid,
}

// invoiceOrder is the order of an invoice's life, which settles a tie.
var invoiceOrder = map[billing.Status]billing.Rank{
	billing.PaymentFailed: {Tie: 1},
	billing.Uncollectible: {Tie: 2},
	billing.Void:          {Tier: 1},
	billing.Paid:          {Tier: 1, Tie: 1},
}

func invoice(e event) {
	id := e.object.Get("id").RequiredID("invoice")
	patch := e.Patch(billing.KindInvoice, id)
	details := e.object.Get("parent", "subscription_details")
	if !details.Set() {
		details = e.object.Get("subscription_details")
	}
	own, subscriber := e.userIn(e.object.Get("metadata")), e.userIn(details.Get("metadata"))
	if e.object.Get("status").Text() == "draft" && id != "" {
		e.Ignored = "the invoice is a draft"
		return
	}

	v := billing.InvoiceReport{
		Status: e.invoiceStatus(), Origin: e.origin(), Metadata: e.metadata(),
		Subscription: cmp.Or(details.Get("subscription").ID(), e.object.Get("subscription").ID()),
		AmountDue:    e.object.Get("amount_due").Minor(), AmountPaid: e.object.Get("amount_paid").Minor(),
		Currency: e.object.Get("currency").Currency(), Email: e.object.Get("customer_email").Text(),
	}
	if v.Status == billing.Paid && !e.object.Get("amount_paid").Exists() {
		v.AmountPaid = v.AmountDue // invoices had no amount_paid before 2018
	}
	rank := invoiceOrder[v.Status]
	rank.At = e.At
	// Finalizing precedes every attempt, however late it is stamped.
	if v.Status == billing.Open && e.Type == "invoice.finalized" {
		rank.Tier = -1
	}
	billing.SlotInvoice.Put(patch, rank, v).Name(billing.SlotUser, rank, cmp.Or(own, subscriber))

	if payment := e.object.First("payment_intent", "charge").ID(); payment != "" {
		provider.PaysFor(e.Patch(billing.KindPayment, payment), id, "")
	}
	if v.Status == billing.Paid && v.Subscription != "" && e.account == "" {
		e.settle(v, subscriber)
	}
}

func (e event) invoiceStatus() billing.Status {
	status := billing.Open
	switch field := e.object.Get("status"); {
	case field.Set() || e.object.Get("paid").Bool() == nil:
		status = field.Status(invoiceStatuses)
	// Before invoices had a status, they had these two flags.
	case e.object.Get("paid").True():
		status = billing.Paid
	case e.object.Get("forgiven").True():
		status = billing.Uncollectible
	}
	if status == billing.Open && e.failed() {
		return billing.PaymentFailed
	}
	return status
}

// settle notes a paid invoice on its subscription.
func (e event) settle(invoice billing.InvoiceReport, subscriber string) {
	patch := e.Patch(billing.KindSubscription, invoice.Subscription)
	paidAt := cmp.Or(e.object.Get("status_transitions", "paid_at").Time(), e.At)
	// A sync that did not read the earlier invoices knows only that one was settled.
	if provider.OrZero(invoice.AmountPaid) > 0 && !e.sync.Get("renewal").True() {
		provider.FirstPaid(patch, paidAt, invoice.Origin, subscriber)
	} else {
		billing.SlotPaidNothing.Put(patch, billing.Earliest(paidAt), billing.Mark{})
	}
	reason := e.object.Get("billing_reason").Text()
	e.Renewal = reason != "" && reason != "subscription_create"
}

// invoicePayment joins a payment to its invoice, which nothing else has done since basil.
func invoicePayment(e event) {
	invoice := e.object.Get("invoice").RequiredID("invoice")
	id := e.object.Get("payment").First("payment_intent", "charge").Required().ID()
	if id == "" && e.object.Get("payment").IsObject() {
		e.Ignored = "the invoice was paid outside Stripe"
		return
	} else if id == "" {
		e.object.Fail("the event has no payment id")
	}
	patch := e.Patch(billing.KindPayment, id)
	provider.PaysFor(patch, invoice, "")
	billing.SlotCharge.Put(patch, e.FallbackRank(), billing.PaymentReport{
		Status: billing.Succeeded, Origin: e.origin(),
		Amount: e.object.Get("amount_paid").Minor(), Currency: e.object.Get("currency").Currency(),
	})
}
