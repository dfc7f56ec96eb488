package stripe_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

// second is a second after the bodies were created, as facts store it.
func second(n int64) int64 { return (1767225600 + n) * 1e6 }

var u1 = m{"user": "u1"}

func TestSubscriptions(t *testing.T) {
	testkit.Decodes(t, stripe.Provider, []testkit.Decoding{
		{Name: "since basil", File: "subscription", Facts: m{
			"subscription/sub_1 user": u1,
			"subscription/sub_1 state": m{
				"status": "active", "customer": "cus_1", "live": true, "quantity": 1,
				"period_start": second(0), "period_end": second(100),
				"items": []m{{"price": "price_1", "lookup_key": "pro", "product": "prod_1"}, {"quantity": 12}},
			},
		}},
		{Name: "an old account's plan", File: "subscription-2017", Facts: m{
			"subscription/sub_1 state": m{
				"status": "trialing", "items": []m{{"price": "gold", "quantity": 3}}, "trial_end": second(100),
			},
		}},
		{
			Name: "cancelling at the period's end", File: "subscription",
			Edits: []string{`"cancel_at_period_end": false`, `"cancel_at_period_end": true`},
			Facts: m{"subscription/sub_1 user": u1, "subscription/sub_1 state": m{"cancel_at": second(100)}},
		},
		{
			Name: "a pause begins", File: "subscription",
			Edits: []string{
				`"pause_collection": null`, `"pause_collection": {"behavior": "void"}`,
				`"status": "trialing"`, `"pause_collection": null`,
			},
			Facts: m{
				"subscription/sub_1 user": u1, "subscription/sub_1 state": m{"pause": "void"},
				"subscription/sub_1 pause": m{"period_end": second(100)},
			},
		},
		{
			Name: "a connected account names no user", File: "subscription",
			Edits: []string{`"livemode"`, `"account": "acct_1", "livemode"`},
			Facts: m{"subscription/sub_1 state": m{"account": "acct_1"}},
		},
		{
			Name: "an account that cannot be read is not taken for ours", File: "subscription",
			Edits: []string{`"livemode"`, "\"account\": \"\xff\", \"livemode\""}, Failed: `"account" is not valid`,
		},
		{
			Name: "an optional time that cannot be read", File: "subscription",
			Edits: []string{`"trial_end": null`, `"trial_end": "soon"`}, Warning: `"trial_end" is not a time`,
		},
		{
			Name:   "an unknown status",
			File:   "subscription",
			Edits:  []string{`"active"`, `"novel"`},
			Failed: "unknown status",
		},
		{Name: "no id", File: "subscription", Edits: []string{`"sub_1"`, `null`}, Failed: "no subscription id"},
		{Name: "a thin event", File: "subscription", Edits: []string{`"event"`, `"v2.core.event"`}, Ignored: "thin"},
	})
}

func TestSessionsAndCustomers(t *testing.T) {
	testkit.Decodes(t, stripe.Provider, []testkit.Decoding{
		{Name: "a subscription's session", File: "session", Facts: m{
			"subscription/sub_1 session": m{
				"status": "succeeded", "plan": "pro", "session": "cs_1", "email": "buyer@example.com",
			},
			"subscription/sub_1 session_user": u1,
			"subscription/sub_1 paid":         m{"customer": "cus_1"},
			"customer/cus_1 user":             u1,
		}},
		{
			Name: "a Payment Link",
			File: "session",
			Edits: []string{
				`"mode": "subscription"`,
				`"mode": "payment"`,
				`"payment_link": null`,
				`"payment_link": "plink_1"`,
			},
			Facts: m{
				"payment/cs_1 session":      m{"amount": 1900, "items": []m{{"product": "plink_1"}}},
				"payment/cs_1 session_user": u1,
				"customer/cus_1 user":       u1,
			},
		},
		{
			Name: "a setup session", File: "session", Edits: []string{`"mode": "subscription"`, `"mode": "setup"`},
			Facts: m{"customer/cus_1 session_user": u1},
		},
		{Name: "a customer", File: "customer", Facts: m{
			"customer/cus_1 user": u1, "customer/cus_1 contact": m{"email": "buyer@example.com"},
		}},
		{
			Name: "a customer with nothing to keep", File: "customer",
			Edits: []string{`"user_id"`, `"note"`, `"buyer@example.com"`, `null`}, Ignored: "names no user",
		},
	})
}

func TestInvoices(t *testing.T) {
	testkit.Decodes(t, stripe.Provider, []testkit.Decoding{
		{Name: "since basil", File: "invoice", Facts: m{
			"invoice/in_1 state":       m{"status": "paid", "subscription": "sub_1", "amount_paid": 1900},
			"invoice/in_1 user":        u1,
			"subscription/sub_1 paid":  m{"live": true},
			"subscription/sub_1 payer": u1,
		}},
		{Name: "before it had a status", File: "invoice-2017", Facts: m{
			"invoice/in_1 state":      m{"status": "paid", "subscription": "sub_1", "amount_paid": 1900},
			"payment/ch_1 paid_for":   m{"invoice": "in_1"},
			"subscription/sub_1 paid": m{},
		}},
		{
			Name: "forgiven", File: "invoice-2017",
			Edits: []string{`"paid": true`, `"paid": false`, `"forgiven": false`, `"forgiven": true`},
			Facts: m{"invoice/in_1 state": m{"status": "uncollectible"}, "payment/ch_1 paid_for": m{}},
		},
		{Name: "a draft", File: "invoice", Edits: []string{`"status": "paid"`, `"status": "draft"`}, Ignored: "draft"},
		{Name: "its payment", File: "invoice-payment", Facts: m{
			"payment/pi_1 paid_for": m{"invoice": "in_1"}, "payment/pi_1 charge": m{"amount": 1900},
		}},
		{
			Name: "paid outside Stripe", File: "invoice-payment",
			Edits: []string{`"payment_intent": "pi_1"`, `"payment_record": "pr_1"`}, Ignored: "outside Stripe",
		},
	})
}

func TestPayments(t *testing.T) {
	ofCharge := m{"external_id": "ch_1"}
	testkit.Decodes(t, stripe.Provider, []testkit.Decoding{
		{Name: "an intent", File: "intent", Facts: m{
			"payment/pi_1 state": m{"status": "succeeded", "amount": 500, "plan": "team"}, "payment/pi_1 user": u1,
		}},
		{
			Name: "a declined intent", File: "intent",
			Edits: []string{`intent.succeeded`, `intent.payment_failed`, `"succeeded"`, `"requires_payment_method"`},
			Facts: m{
				"payment/pi_1 state": m{"status": "failed", "amount": 1900, "failure_reason": "Declined."},
				"payment/pi_1 user":  u1,
			},
		},
		{Name: "a refunded charge", File: "charge", Facts: m{
			"payment/pi_1 charge":       m{"status": "succeeded", "external_id": "ch_1", "email": "buyer@example.com"},
			"payment/pi_1 refund_total": m{"amount": 400},
			"payment/pi_1 refunded":     m{},
		}},
		{
			Name: "a released authorisation",
			File: "charge",
			Edits: []string{
				`"captured": true`,
				`"captured": false`,
				`"refunded": false`,
				`"refunded": true`,
				`400`,
				`1900`,
			},
			Facts: m{"payment/pi_1 charge": m{"status": "canceled"}, "payment/pi_1 released": m{"amount": 1900}},
		},
		{Name: "a failed refund", File: "refund", Facts: m{
			"payment/pi_1 refund:re_1": m{"status": "failed", "refunded": 400, "created_at": second(-100)},
			"payment/pi_1 charge":      ofCharge,
		}},
		{
			Name: "a refund of a balance", File: "refund",
			Edits: []string{`"ch_1"`, `null`, `"pi_1"`, `null`}, Ignored: "balance",
		},
		{Name: "a refund of no amount", File: "refund", Edits: []string{`400`, `"some"`}, Failed: `"amount" is not`},
		{Name: "a dispute", File: "dispute", Facts: m{
			"payment/pi_1 dispute:dp_1": m{"status": "lost"}, "payment/pi_1 charge": ofCharge,
		}},
	})
}
