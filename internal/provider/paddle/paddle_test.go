package paddle_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/paddle"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

const january, february = 1767225600e6, 1769904000e6

var u1 = m{"user": "u1"}

func subscription(state m) m {
	return m{"subscription/sub_1 state": state, "subscription/sub_1 user": u1}
}

func TestSubscriptions(t *testing.T) {
	const file = "subscription"
	testkit.Decodes(t, paddle.Provider, []testkit.Decoding{
		{Name: "whole", File: file, Facts: subscription(m{
			"status": "trialing", "customer": "ctm_1", "quantity": 3,
			"items":        []m{{"price": "pri_1", "product": "pro_1", "quantity": 3}},
			"period_start": january, "period_end": february, "trial_end": february, "cancel_at": february,
		})},
		{
			Name: "a cancellation whose time cannot be read", File: file,
			Edits: []string{"2026-02-01T00:00:00Z", "soon"},
			Facts: subscription(m{"cancel_at": february}), Warning: "effective_at",
		},
		{
			Name: "paused, with its items inactive", File: file,
			Edits: []string{"trialing", "paused", `"active"`, `"inactive"`},
			Facts: subscription(m{"status": "paused", "items": []m{{"price": "pri_1", "quantity": 3}}}),
		},
		{Name: "an unknown status", File: file, Edits: []string{"trialing", "novel"}, Failed: "unknown status"},
		{Name: "no id", File: file, Edits: []string{`"sub_1"`, "null"}, Failed: "no subscription id"},
		{Name: "an unknown type", File: file, Edits: []string{".updated", ".novel"}, Ignored: "no state"},
	})
}

func payment(state m) m {
	return m{
		"payment/txn_1 state": state, "payment/txn_1 user": u1, "payment/txn_1 paid_for": m{"subscription": "sub_1"},
	}
}

func TestTransactions(t *testing.T) {
	const file, completed = "transaction", `"completed"`
	testkit.Decodes(t, paddle.Provider, []testkit.Decoding{
		{Name: "mixed, and paid in part by credit", File: file, Facts: m{
			"payment/txn_1 state": m{
				"status": "succeeded", "amount": 5500, "currency": "eur",
				"items": []m{{"price": "pri_2", "product": "pro_2"}},
			},
			"payment/txn_1 user":       u1,
			"payment/txn_1 paid_for":   m{"subscription": "sub_1"},
			"subscription/sub_1 paid":  m{"customer": "ctm_1"},
			"subscription/sub_1 payer": u1,
		}},
		{Name: "a trial's", File: file, Edits: []string{"5500", "0"}, Facts: payment(m{"amount": 0})},
		{Name: "billed", File: file, Edits: []string{completed, `"billed"`}, Facts: payment(m{"status": "pending"})},
		{
			Name: "past due, for the newest attempt's reason", File: file, Edits: []string{completed, `"past_due"`},
			Facts: payment(m{"status": "failed", "failure_reason": "expired_card"}),
		},
		{Name: "a draft", File: file, Edits: []string{completed, `"draft"`}, Ignored: "draft"},
		{Name: "an unknown status", File: file, Edits: []string{completed, `"novel"`}, Failed: "unknown status"},
	})
}

func TestAdjustments(t *testing.T) {
	const file = "adjustment"
	charge := m{"customer": "ctm_1", "currency": "eur"}
	testkit.Decodes(t, paddle.Provider, []testkit.Decoding{
		{Name: "a refund", File: file, Facts: m{
			"payment/txn_1 refund:adj_1": m{"status": "succeeded", "refunded": 1190}, "payment/txn_1 charge": charge,
		}},
		{Name: "a chargeback", File: file, Edits: []string{"refund", "chargeback"}, Facts: m{
			"payment/txn_1 dispute:txn_1": m{"status": "lost"},
			"payment/txn_1 dispute:adj_1": m{},
			"payment/txn_1 charge":        charge,
		}},
		{
			Name: "a reversal that was rejected", File: file,
			Edits: []string{"refund", "chargeback_reverse", "approved", "rejected"}, Ignored: "not approved",
		},
		{Name: "a refund of no amount", File: file, Edits: []string{`"1190"`, "null"}, Failed: "no amount"},
		{Name: "no transaction", File: file, Edits: []string{`"txn_1"`, "null"}, Failed: "no transaction id"},
		{Name: "a credit's reversal", File: file, Edits: []string{"refund", "credit_reverse"}, Ignored: "neither"},
		{Name: "an unknown action", File: file, Edits: []string{"refund", "novel"}, Ignored: "neither"},
	})
}

func TestCustomers(t *testing.T) {
	const file = "customer"
	testkit.Decodes(t, paddle.Provider, []testkit.Decoding{
		{Name: "an address", File: file, Facts: m{"customer/ctm_1 contact": m{"email": "buyer@example.com"}}},
		{Name: "nothing to keep", File: file, Edits: []string{"buyer@example.com", ""}, Ignored: "no user"},
	})
}
