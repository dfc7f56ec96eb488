package lemonsqueezy

import (
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

// examine finds lost events, and a variant that is mapped under the wrong one of its two keys.
func examine(x provider.Examined) []provider.Advice {
	payment, isPayment := x.View.(billing.Payment)
	items := billing.SlotPayment.In(x.Record).Value.Items
	if !isPayment || len(items) == 0 {
		return x.MissedRenewal("Lemon Squeezy gives up on an event after three minutes: " +
			"run `payhook sync lemonsqueezy`")
	}
	key := items[0].Price
	variant := variantKey + strings.TrimPrefix(key, orderKey)
	switch subscribed, unmapped := payment.SubscriptionID != nil, x.UnmappedPurchase(); {
	case subscribed && payment.Plan != nil:
		return []provider.Advice{{
			Problem: true, Check: "recurring purchase", Subject: key,
			Message: "is a subscription's variant, so its subscribers keep the plan after they leave",
			Remedy:  "write " + variant + " in its place in PAYHOOK_PLANS",
		}}
	case subscribed:
		return nil
	case unmapped != nil && x.Plans.Maps(variant):
		return []provider.Advice{{
			Problem: true, Check: "unmapped purchase", Subject: key,
			Message: "was paid for and gives no access, as " + variant + " counts only for subscriptions",
			Remedy: "if it recurs, enable and resend its subscription events; if it is sold once, " +
				x.MapRemedy(key),
		}}
	default:
		return unmapped
	}
}
