package payments_test

import (
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/payments"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

func TestDecoding(t *testing.T) {
	testkit.Decodes(t, payments.Provider, []testkit.Decoding{
		{Name: "a payment", File: "succeeded", Facts: m{
			"payment/pay_1 user": m{"user": "u1"},
			"payment/pay_1 state": m{
				"status":      "succeeded",
				"amount":      10000,
				"currency":    "usd",
				"external_id": "x_1",
				"email":       "buyer@example.com",
			},
		}},
		{Name: "a failure", File: "failed", Facts: m{
			"payment/pay_1 state": m{"status": "failed", "failure_reason": "expired_card"},
		}},
		{Name: "a refund", File: "refunded", Facts: m{
			"payment/pay_1 refund:rf_1": m{"status": "succeeded", "refunded": 2500}, "payment/pay_1 charge": m{},
		}},
		{Name: "a refund with no id of its own", File: "refunded", Edits: []string{`"rf_1"`, `null`}, Facts: m{
			"payment/pay_1 refund:evt_1": m{"refunded": 2500}, "payment/pay_1 charge": m{},
		}},
		{Name: "a refund of no amount", File: "refunded", Edits: []string{"2500", "-1"}, Failed: "is not an amount"},
		{Name: "a payment of no amount", File: "failed", Edits: []string{"10000", "-1"}, Warning: "is not an amount"},
		{Name: "no payment", File: "failed", Edits: []string{`"pay_1"`, `""`}, Failed: "no payment id"},
	})
}
