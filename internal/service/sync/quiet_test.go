package sync_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestARefundedPurchaseIsNeverShownAsAnythingElse(t *testing.T) {
	for name, refunds := range map[string]events{
		"refunded":              {refund("succeeded", 1900)},
		"pending":               {refund("pending", 1900)},
		"in two parts":          {refund("succeeded", 900), refund("succeeded", 1000, m{"id": "re_2"})},
		"at the second attempt": {refund("failed", 1900), refund("pending", 1900, m{"id": "re_2"})},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.holds(append(refunds, body.Purchase("completed", 0), body.Charge("refunded", 0, 1900))...)
			r.sync()
			testkit.Has(t, slices.Compact(r.heard()),
				[]string{"payment.succeeded refunded", "payment.refunded refunded", "payment.updated refunded"})
		})
	}
}

func TestAQuietSyncDrawsNoReceiptsThenOrLater(t *testing.T) {
	r := newRig(t)
	r.receive(sub(0, "active", body.NoUser, m{"id": "sub_2"}))
	r.heard()
	r.holds(body.Customer(0, "u1"), sub(0, "active"), paidInvoice("in_1", 0, 1900), body.Purchase("completed", 0))
	r.Quiet = true
	r.sync()
	testkit.Has(t, r.heard(), []string{})
	testkit.Has(t, testkit.Must(r.Store.Access(t.Context(), "u1")).Version > 0, true)

	// A renewal that the sync had no use for is refunded, and the schedule comes upon another.
	r.Quiet = false
	r.holds(paidInvoice("in_2", 9, 1900),
		body.Charge("refunded", 9, 1900, m{"id": "ch_2", "payment_intent": "pi_2", "invoice": "in_2"}))
	r.sync()
	r.lists(paidInvoice("in_3", 99, 1900), paidInvoice("in_4", epoch+60, 1900))
	r.clock.Advance(time.Hour)
	r.recovers(m{"added": 2})
	testkit.Has(t, r.heard(), []string{"invoice.paid paid"})

	r.receive(sub(epoch+99, "past_due"), body.Charge("refunded", epoch+99, 500))
	testkit.Has(t, r.heard(), []string{"subscription.updated past_due", "payment.refunded partially_refunded"})

	for made, want := range map[int][]string{
		50:         {"payment.refunded refunded"},
		epoch + 50: {"payment.succeeded refunded", "payment.refunded refunded"},
	} {
		unstored := m{"payment_intent": fmt.Sprint("pi_", made), "created": body.Start + made}
		r.receive(body.Charge("refunded", epoch+99, 1900, unstored))
		testkit.Has(t, r.heard(), want)
	}
}

func TestAFirstWalkAnnouncesOnlyWhatIsNews(t *testing.T) {
	r := newRig(t)
	r.withoutFeeds(0)
	r.receive(sub(0, "active"))
	r.heard()
	r.holds(sub(0, "canceled"), sub(0, "active", m{"id": "sub_old"}),
		sub(0, "trialing", m{"id": "sub_new", "created": body.Start + epoch - 60}))
	r.recovers(m{"added": 2, "repaired": 1})
	testkit.Has(t, r.heard(), []string{"subscription.started trialing", "subscription.ended canceled"})
}
