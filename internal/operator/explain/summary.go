package explain

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// summarize says in a line what an event said, by decoding its body again. It
// also returns the email address that the event gave.
func (ex Explainer) summarize(ctx context.Context, e store.Event) (summary, email string, err error) {
	p, known := providers.Named(e.Provider)
	switch {
	case e.Erased:
		return "Erased with its user", "", nil
	case e.Provider == billing.Manual:
		return capitalized(e.Why), "", nil
	case !known || e.Outcome == store.Failed || len(e.Body) == 0:
		return "", "", nil
	}
	at := cmp.Or(billing.TimeOf(e.SignedAt), billing.TimeOf(e.ReceivedAt))
	decoded := p.Decode(e.Body, ex.Rules, at, func() string { return e.ID })
	if readable := decoded.Err == nil; !readable || len(decoded.Patches) == 0 {
		return "", "", nil
	}
	for _, patch := range decoded.Patches {
		email = cmp.Or(email, cmp.Or(directory.Emails(patch)...))
	}
	patch := decoded.Patches[0]
	if purchase, is := googleplay.PurchaseOf(patch); is && purchase.ReadAt == 0 {
		return "Google told of a change, which payhook then reads", email, nil
	} else if e.Provider == googleplay.Name && e.Type == "PURCHASE_ACKNOWLEDGED" {
		return "Purchase acknowledged, so that Google does not refund it", email, nil
	}
	currency := ex.currencyOf(patch)
	if patch.Key.Kind == billing.KindPayment && currency == "" {
		// A refund may leave the currency to its payment.
		var stored billing.Record
		stored, err = ex.Ledger().Record(ctx, patch.Key)
		currency = ex.currencyOf(stored)
	}
	return ex.said(patch, currency), email, err
}

// currencyOf returns a payment's currency, or "".
func (ex Explainer) currencyOf(r billing.Record) string {
	payment, _ := ex.Policy.View(billing.Resolved{Record: r}, ex.Now()).(billing.Payment)
	return orZero(payment.Currency)
}

// said puts into words what a patch says about its record. currency is a payment's.
func (ex Explainer) said(patch billing.Record, currency string) string {
	switch v := ex.Policy.View(billing.Resolved{Record: patch}, ex.Now()).(type) {
	case billing.Subscription:
		return saidOfSubscription(patch, v, ex.Now())
	case billing.Payment:
		return saidOfPayment(patch, v, currency)
	case billing.Invoice:
		amount := money(v.AmountDue, orZero(v.Currency))
		if v.Status == billing.Paid {
			amount = cmp.Or(money(v.AmountPaid, orZero(v.Currency)), amount)
		}
		return "Invoice" + clause(" of ", amount) + " " + cmp.Or(invoiceStates[v.Status], spoken(v.Status))
	}
	if patch.Key.Kind == billing.KindPayment {
		return cmp.Or(strings.Join(adjustments(patch, currency), "; "), "Payment "+patch.Key.ID+" mentioned")
	}
	subject := capitalized(string(patch.Key.Kind)) + " " + patch.Key.ID
	if patch.Key.Kind != billing.KindCustomer && patch.OwnUser().ID == "" {
		return subject + " mentioned"
	}
	return subject + cmp.Or(clause(" belongs to user ", patch.OwnUser().ID), ", with no user named")
}

var invoiceStates = map[billing.Status]string{
	billing.Open: "issued", billing.PaymentFailed: "not paid: the payment failed",
	billing.Uncollectible: "given up as uncollectible", billing.Void: "voided",
}

var checkoutStates = map[billing.Status]string{
	billing.Succeeded: "completed", billing.Pending: "waiting for its payment", billing.Failed: "not paid: it failed",
}

func saidOfSubscription(patch billing.Record, v billing.Subscription, now time.Time) string {
	if checkout := billing.SlotCheckout.In(patch); !billing.SlotSnapshot.In(patch).Held {
		return "Checkout for " + cmp.Or(orZero(v.Plan), "a subscription") + " " + checkoutStates[checkout.Value.Status]
	}
	var quantity, next string
	if v.Quantity != nil && *v.Quantity != 1 {
		quantity = fmt.Sprintf("quantity %d", *v.Quantity)
	}
	switch {
	case !v.Status.Live():
	case v.CancelAt != nil:
		next = "ends on " + day(timeOf(v.CancelAt), now)
	case v.PauseBehavior != nil:
		next = "billing paused"
	case v.Status == billing.Trialing:
		next = clause("trial ends on ", day(timeOf(v.TrialEnd), now))
	case v.Status == billing.Active:
		next = clause("renews on ", day(timeOf(v.CurrentPeriodEnd), now))
	}
	return joined(", ", "Subscription"+clause(" to ", orZero(v.Plan))+" "+spoken(v.Status), quantity, next)
}

func saidOfPayment(patch billing.Record, v billing.Payment, currency string) string {
	if adjusted := adjustments(patch, currency); len(adjusted) > 0 {
		return strings.Join(adjusted, "; ")
	}
	subject := "Payment"
	if billing.SlotSale.In(patch).Held {
		subject = "Checkout payment"
	}
	subject += clause(" of ", money(v.Amount, currency)) + clause(" for ", orZero(v.Plan))
	if v.AmountRefunded > 0 && v.Amount == nil {
		return "Refund of " + money(&v.AmountRefunded, currency)
	}
	if v.Status == billing.PartiallyRefunded {
		return subject + " partly refunded: " + money(&v.AmountRefunded, currency) + " in all"
	}
	return subject + " " + spoken(v.Status) + aside(orZero(v.FailureReason))
}

var disputeStates = map[billing.Status]string{billing.Open: "opened", billing.Won: "won", billing.Lost: "lost"}

// adjustments puts into words the refunds and disputes in a payment's patch.
func adjustments(patch billing.Record, currency string) (said []string) {
	for refund := range maps.Values(billing.Refunds.In(patch)) {
		said = append(said, "Refund of "+money(&refund.Value.Amount, currency)+" "+spoken(refund.Value.Status))
	}
	for dispute := range maps.Values(billing.Disputes.In(patch)) {
		if state, has := disputeStates[dispute.Value.Status]; has { // one with none only keeps an id for searches
			said = append(said, "Dispute "+state)
		}
	}
	slices.Sort(said)
	return said
}
