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
func (e *Event) FallbackRank() billing.Rank { return billing.Rank{Tier: -1, At: e.At} }

// DisputeRank ranks a dispute's status by time. On a tie, the outcome wins.
func (e *Event) DisputeRank(status billing.Status) billing.Rank {
	return billing.Rank{At: e.At, Tie: disputeOrder[status]}
}

var disputeOrder = map[billing.Status]int64{billing.Won: 1, billing.Lost: 2}

// DisputeStatuses translates the card networks' dispute stages, which Stripe
// and Whop spell alike. A dispute that ends with no chargeback counts as won.
var DisputeStatuses = map[string]billing.Status{
	"needs_response": billing.Open, "under_review": billing.Open, "other": billing.Open,
	"warning_needs_response": billing.Open, "warning_under_review": billing.Open,
	"won": billing.Won, "warning_closed": billing.Won, "closed": billing.Won,
	"prevented": billing.Won, "charge_refunded": billing.Won,
	"lost": billing.Lost,
}

// FirstPaid says that a subscription was paid above zero at the given time.
// user is the one in the payment's copy of the subscription's metadata.
func FirstPaid(subscription billing.Record, at billing.Time, customer, user string) {
	subscription.Say(billing.SlotPaid, billing.Earliest(at), billing.Value{Customer: customer})
	subscription.Name(billing.SlotPayer, billing.Earliest(at), user)
}

// OrZero returns an amount, or 0 for an unknown one.
func OrZero(amount *int64) int64 {
	if amount == nil {
		return 0
	}
	return *amount
}
