package provider

import "github.com/payhook-dev/payhook/internal/billing"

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
