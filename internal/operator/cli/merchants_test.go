package cli_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestDoctorKnowsEachMerchantsFaults(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{"PAYHOOK_PLANS": testkit.Plans}
	r.startDev()
	lapsed := body.ISO(1000)
	r.deliver(
		// None of these needs an operator.
		body.LemonOrder("created", 0, "paid", 7),
		body.LemonSubscription("created", 0, "active"),
		body.LemonSubscription("updated", 0, "active", m{"renews_at": lapsed}),
		body.PaddleTransaction("completed", 0, "completed"),
		body.PolarOrder("refunded", 0, "refunded", 1000, m{"product_id": "refunded"}),

		body.LemonOrder("created", 0, "paid", 7, m{"id": "2"}),
		body.LemonOrder("created", 0, "paid", 7, m{"id": "3"}),
		body.LemonOrder("created", 0, "paid", 9, m{"id": "4"}),
		body.LemonSubscription("created", 0, "active", m{"id": "4", "order_id": 4, "renews_at": lapsed}),
		body.LemonSubscription("updated", 0, "active", m{"id": "5", "order_id": 5}),
		body.LemonSubscription("expired", 0, "expired", m{"id": "5", "order_id": 5}),
		body.LemonOrder("created", 0, "paid", 8, m{"id": "6"}),
		body.PaddleTransaction("paid", 0, "paid", m{"id": "txn_2", "items": []m{body.PaddleOnce("pri_book")}}),
		body.PaddleSubscription("updated", 0, "active", m{"current_billing_period": m{"ends_at": lapsed}}),
		body.PolarSubscription("updated", 0, "active", m{"id": "s-2", "current_period_end": lapsed}),
		body.PolarOrder("paid", 0, "paid", 0, m{"id": "o-2", "product_id": "polar-book"}),
	)
	var found []string
	for line := range strings.Lines(r.fails("doctor")) {
		heading, _, _ := strings.Cut(line, ":")
		ofRecords := strings.Contains(heading, "/") || strings.Contains(heading, "purchase")
		if ofRecords && line[0] != ' ' {
			found = append(found, strings.Join(strings.Fields(heading), " "))
		}
	}
	testkit.Has(t, found, []string{
		"PROBLEM unmapped purchase order_variant_7",
		"PROBLEM recurring purchase order_variant_9",
		"PROBLEM missed renewal subscription/lemonsqueezy/4",
		"PROBLEM ambiguous subscription/lemonsqueezy/5",
		"PROBLEM missed renewal subscription/paddle/sub_1",
		"PROBLEM missed renewal subscription/polar/s-2",
		"note unmapped purchase order_variant_8",
		"note unmapped purchase polar-book",
		"note unmapped purchase pro_2",
	})
}

func TestMerchantsSecrets(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct{ provider, value, refusal string }{
		{"paddle", "pdl_live_apikey_01example", "API key"},
		{"paddle", "ntfset_01example", "destination's id"},
		{"polar", "polar_oat_example", "access token"},
		{"lemonsqueezy", strings.Repeat("ab", 21), "6 to 40"},
		{"lemonsqueezy", "short", "6 to 40"},
	} {
		status, _, complaint := r.exec(c.value, "secret", "set", c.provider)
		says(t, fmt.Sprint(status != 0, complaint), "true", c.refusal)
	}
	testkit.Has(t, r.json("secret", "set", "lemonsqueezy", "--generate"), m{"values": 1})
}

func TestPolarsWaysToSign(t *testing.T) {
	r := newRig(t)
	r.pipe("whsec_YW4gZXhhbXBsZSBrZXkgdGhhdCBQb2xhciBtYWtlcy4=", "secret", "set", "polar")
	r.startDev()
	for _, scheme := range []string{"standard", "literal"} {
		says(t, r.run("send", "polar", "order-paid", "--id", scheme, "--scheme", scheme), `"processed":true`)
	}
	says(t, r.fails("send", "polar", "order-paid", "--scheme", "plain"), "literal, standard")
	says(t, r.fails("send", "paddle", "chargeback", "--scheme", "plain"), "only one way")
}
