package polar

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
)

// None is final: Polar's staff can reinstate a canceled subscription.
var subscriptionStatuses = map[string]billing.Status{
	"incomplete": billing.Incomplete, "incomplete_expired": billing.Expired,
	"trialing": billing.Trialing, "active": billing.Active, "past_due": billing.PastDue,
	"paused": billing.Paused, "unpaid": billing.Unpaid, "canceled": billing.Canceled,
}

// subscription goes by the status, never the type: subscription.canceled usually
// carries one that is active until its period ends.
func subscription(e event) {
	fields := e.object
	patch := e.Patch(billing.KindSubscription, fields.Get("id").RequiredID("subscription"))
	v := billing.Snapshot{
		Status: fields.Get("status").Status(subscriptionStatuses), ProviderStatus: fields.Get("status").Text(),
		Origin: e.origin(), Email: e.email(), Metadata: fields.Get("metadata").Metadata(),
		PeriodStart: fields.Get("current_period_start").Time(), PeriodEnd: fields.Get("current_period_end").Time(),
		CancelAt: fields.Get("ends_at").Time(), TrialEnd: fields.Get("trial_end").Time(),
		Quantity: e.quantity(),
	}
	if fields.Get("cancel_at_period_end").True() {
		v.CancelAt = cmp.Or(v.PeriodEnd, v.CancelAt) // a longer trial moves the period's end, and not ends_at
	}
	var prices []string
	for _, price := range fields.Get("prices").Array() {
		prices = append(prices, price.ID())
	}
	if len(prices) == 0 {
		prices = []string{fields.Get("price_id").ID()}
	}
	v.Items = e.items(prices)

	rank := e.Rank()
	if v.Status == billing.Incomplete {
		rank.Tie = -1 // anything else of that instant came after it
	}
	e.name(billing.SlotSnapshot.Put(patch, rank, v), rank)
}
