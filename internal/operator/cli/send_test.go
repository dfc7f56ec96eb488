package cli_test

import (
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestSendFillsInASample(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{"PAYHOOK_PLANS": "price_a=silver,price_b=gold"}
	r.startDev()
	r.env = nil // the mapping is the server's
	r.run("send", "stripe", "subscription-created", "--user", "usual")
	testkit.Has(t, r.access("usual"), m{"plan": "silver"})

	r.run("send", "stripe", "subscription-created", "--plan", "gold", "--quantity", "4", "--at", "2d", "--email",
		"a@b.example")
	testkit.Has(t, r.access("user_42"), m{"plan": "gold", "subscriptions": []m{{
		"price_ids": []string{"price_b"}, "quantity": 4, "updated_at": testkit.Epoch.AddDate(0, 0, -2),
	}}})
	for provider, name := range map[string]string{
		"stripe": "subscription-created", "paddle": "subscription-created", "whop": "membership-activated",
		"polar": "order-paid", "lemonsqueezy": "order-created", "payments": "payment-succeeded",
	} {
		r.run("send", provider, name, "--user", "of_"+provider, "--email", provider+"@example.com")
		testkit.Eventually(t, provider+"'s buyer", func() bool {
			_, out, _ := r.exec("", "find", provider+"@example.com")
			return strings.Contains(out, "of_"+provider)
		})
	}

	_, _, note := r.exec("", "send", "payments", "payment-failed", "--price", "price_a")
	says(t, note, "--price is not used")
	says(t, r.fails("send", "stripe", r.file([]byte("{}")), "--at", "2d"), "a file is sent as it is")
	says(t, r.fails("send", "appstore", "subscribed", "--at", "2031-01-01"), "too far from the server's clock")
}
