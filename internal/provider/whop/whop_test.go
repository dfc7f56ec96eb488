package whop_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/provider/whop"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

const january, february = 1767225600e6, 1769904000e6

var u1 = m{"user": "u1"}

func membership(state m) m {
	return m{"subscription/mem_1 state": state, "subscription/mem_1 user": u1}
}

func TestMemberships(t *testing.T) {
	testkit.Decodes(t, whop.Provider, []testkit.Decoding{
		{Name: "nested", File: "membership-nested", Facts: membership(m{
			"status": "active", "customer": "user_w", "seller": "biz_1", "email": "buyer@example.com",
			"items": []m{{"price": "plan_1", "product": "prod_1"}}, "period_start": january, "period_end": february,
		})},
		{Name: "flat", File: "membership-flat", Facts: membership(m{
			"status":          "active",
			"provider_status": "canceling",
			"cancel_at":       february,
			"items":           []m{{"price": "plan_1"}},
		})},
		{Name: "v2", File: "membership-v2", Facts: membership(m{"status": "expired", "period_end": february})},
		{Name: "plain", File: "membership-plain", Facts: m{
			"subscription/mem_1 state": m{"status": "active"}, "subscription/mem_1 session_user": u1,
		}},
		{
			Name: "deactivated, with a status that is not known",
			File: "membership-nested",
			Edits: []string{
				".activated", ".deactivated", `"active"`, `"novel"`,
			},
			Facts: membership(m{"status": "expired"}),
		},
		{
			Name: "the data's account before the envelope's company",
			File: "membership-flat",
			Edits: []string{
				`"user_id": "user_w"`, `"account": {"id": "biz_2"}`,
			},
			Facts: membership(m{"seller": "biz_2"}),
		},
		{
			Name: "a period end that cannot be read", File: "membership-v2", Edits: []string{"2026-02-01", "soon"},
			Facts: membership(m{"status": "expired"}), Warning: `"renewal_period_end" is not a time`,
		},
		{
			Name:   "an unknown status",
			File:   "membership-flat",
			Edits:  []string{"canceling", "novel"},
			Failed: "unknown status",
		},
		{Name: "an unknown type", File: "membership-flat", Edits: []string{".updated", ".novel"}, Ignored: "no state"},
	})
}

func TestPayments(t *testing.T) {
	testkit.Decodes(t, whop.Provider, []testkit.Decoding{
		{Name: "v1", File: "payment", Facts: m{
			"payment/pay_1 state":      m{"status": "succeeded", "amount": 1999, "currency": "usd"},
			"payment/pay_1 user":       u1,
			"payment/pay_1 paid_for":   m{"subscription": "mem_1"},
			"subscription/mem_1 paid":  m{"seller": "biz_1"},
			"subscription/mem_1 payer": u1,
		}},
		{
			Name:  "v5, in yen",
			File:  "payment-v5",
			Facts: m{"payment/pay_1 state": m{"amount": 5}, "payment/pay_1 user": u1},
		},
		{Name: "a refund", File: "refund", Facts: m{
			"payment/pay_1 refund:rf_1": m{"status": "succeeded", "refunded": 550},
			"payment/pay_1 charge":      m{"currency": "usd"},
		}},
		{Name: "a refund of no amount", File: "refund", Edits: []string{`"5.50"`, `null`}, Failed: "no amount"},
		{Name: "a dispute", File: "dispute", Facts: m{
			"payment/pay_1 dispute:dspt_1": m{"status": "open"}, "payment/pay_1 charge": m{"amount": 1999},
		}},
	})
}

func TestTheCompanySettingIsOneID(t *testing.T) {
	for _, value := range []string{"ours", "biz_", "biz_a,biz_b", "biz_a biz_b"} {
		if _, err := providers.Settings.FromMap(map[string]string{"PAYHOOK_WHOP_COMPANY": value}); err == nil {
			t.Errorf("%q was taken", value)
		}
	}
}
