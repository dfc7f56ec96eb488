//go:build unix

package faults

import (
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// erasedPurchases returns the records of Google Play's purchases by users who are erased.
func erasedPurchases(all []story) map[billing.Key]bool {
	keys := map[billing.Key]bool{}
	for _, s := range all {
		for _, e := range s.deliveries {
			if s.erased && e.Provider == googleplay.Name {
				for _, patch := range testkit.Write(e, testkit.Settings(), new(testkit.Clock)).Patches {
					keys[patch.Key] = true
				}
			}
		}
	}
	return keys
}

// awaitGoogle returns once every purchase has been read and acknowledged, or names those that never are.
// An erased user gets nothing for a purchase, so it may stay unacknowledged, and Google then refunds it.
func awaitGoogle(t *testing.T, s store.Store, app *app, all []story) {
	erased := erasedPurchases(all)
	unsettled := func(records []billing.Record) (keys []billing.Key) {
		for _, r := range records {
			if p, is := googleplay.PurchaseOf(r); is && !p.Settled() && (p.Unread || !erased[p.Key]) {
				keys = append(keys, r.Key)
			}
		}
		return keys
	}
	// A read can name another purchase, so the last look is at the whole table. Those before it
	// are not, as a scan holds DynamoDB Local up, and with it the notifier that is waited for.
	for {
		left := unsettled(testkit.Must(store.Collect(s.AllRecords(t.Context()))))
		if len(left) == 0 {
			return
		}
		for moved := time.Now(); len(left) > 0; time.Sleep(time.Second) {
			if still := unsettled(testkit.Must(s.Records(t.Context(), left...))); len(still) < len(left) {
				left, moved = still, time.Now()
			} else if min(time.Since(moved), app.quiet()) > 2*time.Minute {
				t.Errorf("these purchases were not settled: %v", left)
				return
			}
		}
	}
}

// checkGoogle finds every notification stored, and each subscription as Google last had it.
func (x *outcome) checkGoogle(s *server) {
	for id := range s.pushed.read() {
		if !x.acknowledged[store.Event{Provider: googleplay.Name, ID: id}.Key()] {
			x.Errorf("Google's %s was acknowledged and lost", id)
		}
	}
	checked := 0
	for _, story := range x.stories {
		for key, truth := range story.truth {
			if !strings.HasPrefix(key, "subscription/"+googleplay.Name) {
				continue
			}
			checked++
			want := body.M{"status": truth["status"], "active": truth["active"], "user_id": truth["user_id"]}
			if fault := testkit.Mismatch(want, modelled(x.clean, key)); fault != "" {
				x.Errorf("%s%s", key, fault)
			}
		}
	}
	x.Logf("%d of Google's subscriptions were compared with the truth", checked)
}
