package polar_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/polar"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

const january, february = 1767225600e6, 1769904000e6

var u1 = m{"user": "u1"}

func subscription(state m) m {
	return m{"subscription/s-1 state": state, "subscription/s-1 session_user": u1}
}

func TestSubscriptions(t *testing.T) {
	const file = "subscription"
	testkit.Decodes(t, polar.Provider, []testkit.Decoding{
		{Name: "whole", File: file, Facts: subscription(m{
			"status": "active", "customer": "c-1", "email": "buyer@example.com", "quantity": 4,
			"items":        []m{{"price": "p-1", "product": "prod-1"}, {"price": "p-2"}},
			"period_start": january, "period_end": february, "cancel_at": february,
		})},
		{
			Name: "an end that cannot be read", File: file, Edits: []string{"2026-02-01T00:00:00Z", "soon"},
			Facts: subscription(m{"cancel_at": february}), Warning: "ends_at",
		},
		{
			Name: "no prices", File: file, Edits: []string{"prices", "was"},
			Facts: subscription(m{"items": []m{{"product": "prod-1"}}}),
		},
		{
			Name: "a user in the customer's metadata alone", File: file, Edits: []string{`"u1"`, "null"},
			Facts: m{"subscription/s-1 state": m{}, "subscription/s-1 session_user": m{"user": "u3"}},
		},
		{Name: "an unknown status", File: file, Edits: []string{`"active"`, `"novel"`}, Failed: "unknown status"},
		{Name: "an unknown type", File: file, Edits: []string{".canceled", ".novel"}, Ignored: "no state"},
	})
}

func TestOrders(t *testing.T) {
	const file, status = "order", "partially_refunded"
	testkit.Decodes(t, polar.Provider, []testkit.Decoding{
		{Name: "a purchase", File: file, Facts: m{
			"payment/o-1 state": m{
				"status": "succeeded", "amount": 1190, "refunded": 119, "currency": "eur", "session": "k-1",
				"items": []m{{"price": "p-3", "product": "prod-2"}},
			},
			"payment/o-1 session_user": u1,
		}},
		{Name: "a renewal", File: file, Edits: []string{"purchase", "subscription_cycle"}, Facts: m{
			"payment/o-1 state":        m{"status": "succeeded"},
			"payment/o-1 session_user": u1,
			"payment/o-1 paid_for":     m{"invoice": "o-1", "subscription": "s-1"},
			"invoice/o-1 state":        m{"status": "paid", "amount_paid": 1190, "subscription": "s-1"},
			"invoice/o-1 session_user": u1,
			"subscription/s-1 paid":    m{"customer": "c-1"},
			"subscription/s-1 payer":   u1,
		}},
		{Name: "void", File: file, Edits: []string{status, "void", "purchase", "subscription_update"}, Facts: m{
			"payment/o-1 state":        m{"status": "canceled"},
			"payment/o-1 session_user": u1,
			"payment/o-1 paid_for":     m{},
			"invoice/o-1 state":        m{"status": "void", "amount_paid": 0},
			"invoice/o-1 session_user": u1,
		}},
		{
			Name: "a downgrade, whose total is below zero", File: file, Edits: []string{"1190", "-1190"},
			Facts: m{"payment/o-1 state": m{"amount": 0, "paid_at": january}, "payment/o-1 session_user": u1},
		},
		{Name: "a draft", File: file, Edits: []string{status, "draft"}, Ignored: "draft"},
		{Name: "an unknown status", File: file, Edits: []string{status, "novel"}, Failed: "unknown status"},
	})
}

func TestRefunds(t *testing.T) {
	const file = "refund"
	testkit.Decodes(t, polar.Provider, []testkit.Decoding{
		{Name: "with its tax, and no user", File: file, Facts: m{
			"payment/o-1 refund:r-1": m{"status": "succeeded", "refunded": 119},
			"payment/o-1 charge":     m{"currency": "eur"},
		}},
		{Name: "no amount", File: file, Edits: []string{"100", "null"}, Failed: "no amount"},
		{Name: "no order", File: file, Edits: []string{`"o-1"`, "null"}, Failed: "no order id"},
	})
}

func TestCustomers(t *testing.T) {
	const file = "customer"
	testkit.Decodes(t, polar.Provider, []testkit.Decoding{
		{Name: "updated", File: file, Facts: m{"customer/c-1 user": u1, "customer/c-1 contact": m{}}},
		{
			Name: "its state lists only what is live", File: file, Edits: []string{".updated", ".state_changed"},
			Ignored: "no state",
		},
	})
}
