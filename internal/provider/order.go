package provider

import (
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// PutOrder stores a payment that shows its own running total of refunds, and
// returns the rank that it gave it. whole means that the provider calls the
// payment fully refunded, whatever the figures say.
func (e *Event) PutOrder(payment billing.Record, v billing.PaymentReport, whole bool) billing.Rank {
	rank := e.PaymentRank(v.Status)
	// Within one instant, a refund comes after the payment, and the last part last.
	switch {
	case whole:
		v.Refunded = max(v.Refunded, OrZero(v.Amount))
		rank.Tie += 2
	case v.Refunded > 0:
		rank.Tie++
	}
	if whole && OrZero(v.Amount) == 0 {
		v.Status = billing.Canceled // no figure could show that a free order was taken back
	}
	billing.SlotPayment.Put(payment, rank, v)
	return rank
}

// AnnouncesPaid dates a sale by an event that says it has just been paid, as its object
// shows only when it was made. Most are paid as they are made, and keep that time, which
// a sync finds too. One that waited for its money counts from the event.
func (e *Event) AnnouncesPaid(payment billing.Record, v billing.PaymentReport, made billing.Time) {
	if v.Status != billing.Succeeded || len(v.Items) == 0 {
		return
	}
	if made == 0 || e.At.Std().Sub(made.Std()) > time.Hour {
		made = e.At
	}
	billing.SlotPaidAt.Put(payment, billing.Earliest(made), billing.Mark{})
}

// InvoiceRank ranks an invoice's status by time. Paid and void are final, and on
// a tie the later stage wins.
func (e *Event) InvoiceRank(status billing.Status) billing.Rank {
	rank := e.Rank()
	switch status {
	case billing.PaymentFailed:
		rank.Tie = 1
	case billing.Void:
		rank.Tier = 1
	case billing.Paid:
		rank.Tier, rank.Tie = 1, 1
	}
	return rank
}

// Customer stores the user and the email address that a customer's event gives.
// Either may be empty.
func (e *Event) Customer(id, user, email string) {
	if e.User = user; id != "" && user == "" && email == "" {
		e.Ignored = "the customer has no user and no email address"
		return
	}
	patch := e.Patch(billing.KindCustomer, id).Name(billing.SlotUser, e.Rank(), user)
	if email != "" {
		billing.SlotContact.Put(patch, e.Rank(), billing.Contact{Email: email})
	}
}
