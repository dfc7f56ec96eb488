package lemonsqueezy_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/lemonsqueezy"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

const february = 1769904000e6

var u1 = m{"user": "u1"}

func subscription(state m) m {
	return m{"subscription/5 state": state, "subscription/5 user": u1, "payment/6 paid_for": m{"subscription": "5"}}
}

func TestSubscriptions(t *testing.T) {
	const file = "subscription"
	testkit.Decodes(t, lemonsqueezy.Provider, []testkit.Decoding{
		{Name: "whole", File: file, Facts: subscription(m{
			"status": "trialing", "provider_status": "on_trial", "customer": "8", "live": true,
			"items": []m{{"price": "variant_7", "product": "product_3", "quantity": 2}},
			"email": "buyer@example.com", "period_end": february, "trial_end": february,
		})},
		{
			Name: "cancelled, with no end of its own", File: file, Edits: []string{"on_trial", "cancelled"},
			Facts: subscription(m{"status": "active", "cancel_at": february}),
		},
		{
			Name: "paused in no known mode", File: file, Edits: []string{"on_trial", "paused"},
			Facts: subscription(m{"status": "paused"}),
		},
		{
			Name: "a test that only meta marks", File: file,
			Edits: []string{`"test_mode"`, `"was"`, `"webhook_id": "w1"`, `"test_mode": true`},
			Facts: subscription(m{"live": false}),
		},
		{
			Name: "an unknown name", File: file, Edits: []string{"_updated", "_plan_changed"},
			Facts: subscription(m{"status": "trialing"}),
		},
		{Name: "an unknown object", File: file, Edits: []string{`"subscriptions"`, `"disputes"`}, Ignored: "no state"},
		{Name: "an unknown status", File: file, Edits: []string{"on_trial", "novel"}, Failed: "unknown status"},
		{Name: "no name", File: file, Edits: []string{"event_name", "was"}, Failed: "no type"},
	})
}

func order(state m) m { return m{"payment/5 state": state, "payment/5 user": u1} }

func TestOrders(t *testing.T) {
	const file = "order"
	testkit.Decodes(t, lemonsqueezy.Provider, []testkit.Decoding{
		{Name: "refunded in part", File: file, Facts: order(m{
			"status": "succeeded", "amount": 1190, "refunded": 200, "currency": "eur",
			"items": []m{{"price": "order_variant_9"}},
		})},
		{Name: "refunded", File: file, Edits: []string{`"paid"`, `"refunded"`}, Facts: order(m{"refunded": 1190})},
		{
			Name: "flagged as refunded, with no figure", File: file,
			Edits: []string{`"refunded": null`, `"refunded": true`, "200,", "null,"}, Facts: order(m{"refunded": 1190}),
		},
		{Name: "pending", File: file, Edits: []string{`"paid"`, `"pending"`}, Facts: order(m{"status": "pending"})},
		{Name: "no id", File: file, Edits: []string{`"5"`, "null"}, Failed: "no order id"},
	})
}

func TestInvoices(t *testing.T) {
	const file = "invoice"
	testkit.Decodes(t, lemonsqueezy.Provider, []testkit.Decoding{
		{Name: "paid", File: file, Facts: m{
			"invoice/5 state":     m{"status": "paid", "subscription": "2", "amount": 1190, "amount_paid": 1190},
			"subscription/2 paid": m{"customer": "8", "live": true},
		}},
		{Name: "a trial's", File: file, Edits: []string{"1190", "0"}, Facts: m{"invoice/5 state": m{"status": "paid"}}},
		{
			Name: "failed", File: file, Edits: []string{"_success", "_failed", `"paid"`, `"pending"`},
			Facts: m{"invoice/5 state": m{"status": "payment_failed", "amount_paid": 0}},
		},
		{
			Name: "void", File: file, Edits: []string{`"paid"`, `"void"`},
			Facts: m{"invoice/5 state": m{"status": "void"}},
		},
	})
}
