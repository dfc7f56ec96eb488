package lemonsqueezy

import (
	"cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

// None is final. A cancelled subscription runs to its end, and can be resumed.
var subscriptionStatuses = map[string]billing.Status{
	"on_trial": billing.Trialing, "active": billing.Active, "past_due": billing.PastDue, "cancelled": billing.Active,
	"paused": billing.Paused, "unpaid": billing.Unpaid, "expired": billing.Expired,
}

// pauseFree is the mode of a pause during which the service is given away.
const pauseFree = "free"

func subscription(e event) {
	id, fields := e.id.RequiredID("subscription"), e.attributes
	patch := e.Patch(billing.KindSubscription, id)
	v := billing.Snapshot{
		Status: fields.Get("status").Status(subscriptionStatuses), ProviderStatus: fields.Get("status").Text(),
		Origin: e.origin(), Email: e.email(), Metadata: e.customData.Metadata(),
		PeriodEnd: fields.Get("renews_at").Time(), TrialEnd: fields.Get("trial_ends_at").Time(),
		Pause: fields.Get("pause", "mode").Text(),
	}
	// An item that is billed by usage shows a quantity of 0.
	if line := fields.Get("first_subscription_item"); !line.Get("is_usage_based").True() {
		v.Quantity = line.Get("quantity").Count()
	}
	item := billing.Item{
		Price: planKey(variantKey, fields.Get("variant_id")), Product: planKey(productKey, fields.Get("product_id")),
	}
	if item != (billing.Item{}) {
		item.Quantity = v.Quantity
		v.Items = []billing.Item{item}
	}

	if v.ProviderStatus == "cancelled" {
		if v.CancelAt = cmp.Or(fields.Get("ends_at").Time(), v.PeriodEnd); v.CancelAt == 0 {
			v.Status = billing.Canceled
		}
	}
	switch {
	case v.Status == billing.Paused && v.Pause == pauseFree:
		v.Status = billing.Active
	case v.Status == billing.Active && v.Pause == billing.PauseVoid:
		v.Status = billing.Paused // cancelling does not lift a pause
	}
	billing.SlotSnapshot.Put(patch, e.Rank(), v).Name(billing.SlotUser, e.Rank(), e.User)
	patch.Name(billing.SlotSessionUser, e.Rank(), e.notes.Get(NoteUser).User())

	// Nothing in the order says that it began a subscription.
	if order := fields.Get("order_id").ID(); order != "" {
		provider.PaysFor(e.Patch(billing.KindPayment, order), "", id)
	}
}
