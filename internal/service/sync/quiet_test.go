package sync_test

import (
	"context"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func lastLine(log string) []byte {
	log = strings.TrimSpace(log)
	return []byte(log[strings.LastIndex(log, "\n")+1:])
}

// heard runs the notifier, and returns the types that it sent about records, each with its status.
func (r *rig) heard() []string {
	heard := []string{}
	n := &notify.Notifier{
		Store: r.Store, Policy: r.Settings.Policy, Now: r.clock.Now, Workers: 1,
		Log: telemetry.New(io.Discard, "", r.clock.Now),
		Publishers: []notify.Publisher{func(_ context.Context, sent []notify.Notification) error {
			for _, n := range sent {
				var content struct{ Data struct{ Status string } }
				testkit.OK(r.T, json.Unmarshal(n.Body, &content))
				if n.Type != notify.EntitlementsChanged {
					heard = append(heard, string(n.Type)+" "+content.Data.Status)
				}
			}
			return nil
		}},
	}
	testkit.OK(r.T, r.Store.Backend.(*embedded.DB).Drain(r.Context(), n.HandleAll))
	return heard
}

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
