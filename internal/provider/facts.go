package provider

import "github.com/payhook-dev/payhook/internal/billing"

// Rank ranks a fact by the event's time alone.
func (e *Event) Rank() billing.Rank { return billing.Rank{At: e.At} }

// PaymentRank ranks a payment's status by time. On a tie, success wins.
func (e *Event) PaymentRank(status billing.Status) billing.Rank {
	rank := e.Rank()
	if status == billing.Succeeded {
		rank.Tie = 2
	}
	return rank
}

// FallbackRank ranks what a refund or dispute shows of its payment, which counts
// only where the payment's own events are silent.
func (e *Event) FallbackRank() billing.Rank { return billing.Earliest(e.At) }

// RefundRank ranks a refund's status. Pending never undoes an outcome. Outcomes
// go by time, and on a tie the failure came last.
func (e *Event) RefundRank(status billing.Status) billing.Rank {
	switch status {
	case billing.Pending:
		return billing.Rank{Tier: -1, At: e.At}
	case billing.Failed:
		return billing.Rank{Tier: 1, At: e.At, Tie: 1}
	}
	return billing.Rank{Tier: 1, At: e.At}
}

// RefundStatuses translates a refund's status, as most providers write it.
var RefundStatuses = map[string]billing.Status{
	"succeeded": billing.Succeeded, "pending": billing.Pending, "requires_action": billing.Pending,
	"failed": billing.Failed, "canceled": billing.Failed,
}

// DisputeRank ranks a dispute's status by time. On a tie, the outcome wins.
func (e *Event) DisputeRank(status billing.Status) billing.Rank {
	return billing.Rank{At: e.At, Tie: disputeOrder[status]}
}

var disputeOrder = map[billing.Status]int64{billing.Won: 1, billing.Lost: 2}

// DisputeStatuses translates the card networks' dispute stages, which Stripe
// and Whop write alike. A dispute is lost if the buyer got the money back, as
// they usually have when a chargeback is prevented.
var DisputeStatuses = map[string]billing.Status{
	"needs_response": billing.Open, "under_review": billing.Open, "other": billing.Open,
	"warning_needs_response": billing.Open, "warning_under_review": billing.Open, "generating_response": billing.Open,
	"won": billing.Won, "warning_closed": billing.Won, "closed": billing.Won, "charge_refunded": billing.Won,
	"lost": billing.Lost, "prevented": billing.Lost,
}

// FirstPaid says that a subscription was paid above zero at the given time.
// user is the one in the payment's copy of the subscription's metadata.
func FirstPaid(subscription billing.Record, at billing.Time, origin billing.Origin, user string) {
	billing.SlotPaid.Put(subscription, billing.Earliest(at), billing.FirstPayment{Origin: origin})
	subscription.Name(billing.SlotPayer, billing.Earliest(at), user)
}

// PaysFor joins a payment to its invoice and its subscription, either of which
// may be unknown. The event that knows more wins.
func PaysFor(payment billing.Record, invoice, subscription string) {
	var rank billing.Rank
	if invoice != "" {
		rank.Tier += 2
	}
	if subscription != "" {
		rank.Tier++
	}
	if rank.Tier > 0 {
		billing.SlotPaidFor.Put(payment, rank, billing.PaidFor{Invoice: invoice, Subscription: subscription})
	}
}

// OrZero returns an amount, or 0 for an unknown one.
func OrZero(amount *int64) int64 {
	if amount == nil {
		return 0
	}
	return *amount
}
