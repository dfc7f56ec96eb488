package notify_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// A receiver drops an id that it has seen.
func TestEachChangeOfOneTypeHasItsOwnID(t *testing.T) {
	heard := newApp(t).after(body.Generic("succeeded", 0), body.Refund(1, "rf_1", 1), body.Refund(2, "rf_2", 1))
	refunds := heard["payment.refunded"]
	if len(refunds) != 2 || refunds[0]["notification"] == refunds[1]["notification"] {
		t.Errorf("two refunds were announced as %v", refunds)
	}
}

func TestAChangeThatWasNotPublishedComesAgain(t *testing.T) {
	a, down := newApp(t), errors.New("down")
	working := a.Publishers
	a.Publishers = []notify.Publisher{func(context.Context, []notify.Notification) error { return down }}
	testkit.Ingest(t, a.db, a.clock, body.Generic("succeeded", 0))
	if err := a.db.Drain(t.Context(), a.HandleAll); !errors.Is(err, down) {
		t.Errorf("got %v", err)
	}
	a.Publishers = working
	testkit.Has(t, len(a.after()["payment.succeeded"]), 1)
}

func TestAFailedInvoiceIsAnnouncedForItsAttemptAndNotForItsUser(t *testing.T) {
	a := newApp(t)
	heard := a.after(body.Invoice("finalized", 0, "open"), body.Invoice("payment_failed", 0, "open"))
	testkit.Has(t, len(heard["invoice.payment_failed"]), 1)
	heard = a.after(body.Customer(9, "u1"))
	testkit.Has(t, []int{len(heard["invoice.payment_failed"]), len(heard["invoice.updated"])}, []int{0, 1})
}

func TestLearningAPaymentsInvoiceIsAChange(t *testing.T) {
	a := newApp(t)
	a.after(body.Intent("succeeded", 0, "succeeded"))
	testkit.Has(t, a.after(body.InvoicePayment(1))["payment.updated"], []m{{"invoice_id": "in_1"}})
}

func TestABodyThatIsNotUTF8IsForwardedAsNull(t *testing.T) {
	a, e := newApp(t), body.Stripe("account.updated", 0, m{"name": "?"})
	e.Raw = bytes.Replace(e.Bytes(), []byte("?"), []byte{0xff}, 1)
	testkit.Must(a.db.Commit(t.Context(), testkit.Write(e, testkit.Settings("PAYHOOK_FORWARD", "stripe:*"), a.clock)))
	testkit.Has(t, a.after()["event.received"], []m{{"type": "account.updated", "body": nil}})
}

func TestAnUnlinkedRecordAndASweepAreEachLoggedOnce(t *testing.T) {
	a, log := newApp(t), new(testkit.Buffer)
	a.Log = telemetry.New(log, "", a.clock.Now)
	a.after(body.Membership(0, "active"), body.Subscription("created", 0, "active", body.NoUser),
		body.Subscription("updated", 1, "past_due", body.NoUser))
	testkit.OK(t, a.ScheduledSweep(t.Context()))
	for _, line := range []string{`"msg":"unlinked record"`, `"msg":"sweep"`} {
		testkit.Has(t, m{line: strings.Count(log.String(), line)}, m{line: 1})
	}
}
