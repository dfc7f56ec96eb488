package stripeapi

import (
	"cmp"
	"context"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

// admitCharge takes the charges that were taken back, and those of known payments.
// A failed attempt says nothing of what was paid or refunded.
func (a *account) admitCharge(_ context.Context, c *remote.Candidate) (bool, error) {
	a.chargesAt = cmp.Or(a.chargesAt, c.ReadAt)
	f := fieldsOf(c.Object)
	if f.status != "succeeded" && f.status != "paid" {
		return false, nil
	}
	if f.takenBack {
		a.needInvoice(c.Record(), f.invoice)
	}
	c.SkipDetails = !a.wrote(c.Record())
	return f.takenBack || c.Record().Described(), nil
}

// needInvoice asks for the invoice of a payment that was taken back, through which
// a renewal has its user.
func (a *account) needInvoice(payment billing.Record, invoice string) {
	if invoice = cmp.Or(invoice, billing.SlotPaidFor.In(payment).Value.Invoice); invoice != "" {
		a.takenBack[invoice] = true
	} else if !payment.BearsOnAccess() {
		a.joinsDue = true
	}
}

// admitRefund leaves out a refund whose charge is older than the sync goes back,
// unless that is known: without the amount, it would look partial.
func (a *account) admitRefund(_ context.Context, c *remote.Candidate) (bool, error) {
	known, refund := c.Record().Described(), billing.Refunds.Of(c.ID)
	if refund.In(c.Patches[0]).Value.Status != billing.Failed {
		a.chargesDue = a.chargesDue || !known && a.Since == 0 // it was made since its charge was read
		return known || a.Since == 0, nil
	}
	if a.chargesAt != 0 {
		c.Note("failed_by", seconds(a.chargesAt))
	}
	a.chargesDue = a.chargesDue || refund.In(c.Record()).Value.Status != billing.Failed
	return true, nil
}

func (a *account) admitDispute(_ context.Context, c *remote.Candidate) (bool, error) {
	a.chargesDue = a.chargesDue || !c.Record().Described()
	a.needInvoice(c.Record(), "")
	return true, nil
}

// admitInvoicePayment joins only the payments that were taken back.
func (a *account) admitInvoicePayment(_ context.Context, c *remote.Candidate) (bool, error) {
	payment := c.Record()
	takenBack := billing.SlotRefundTotal.In(payment).Value.Amount > 0 ||
		len(billing.Refunds.In(payment))+len(billing.Disputes.In(payment)) > 0
	if takenBack {
		a.needInvoice(payment, fieldsOf(c.Object).invoice)
	}
	return takenBack, nil
}

// admitIntent takes the intents that are purchases, and those of known payments.
func (a *account) admitIntent(_ context.Context, c *remote.Candidate) (bool, error) {
	f := fieldsOf(c.Object)
	if f.failed {
		c.Note("failed", true)
	}
	if !c.Record().Described() {
		sells := c.Patches[0].BearsOnAccess() && (f.status == "succeeded" || f.status == "processing")
		a.chargesDue = a.chargesDue || sells
		return sells, nil
	}
	c.SkipDetails = !a.wrote(c.Record())
	return true, nil
}

// wrote reports whether this run has written to a record.
func (a *account) wrote(record billing.Record) bool {
	return record.WrittenAt >= a.Started && strings.HasPrefix(record.EventID, stripe.SyncIDPrefix)
}
