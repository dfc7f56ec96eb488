package sync_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

func nthEvent(n int) body.Event {
	return sub(n, "active", m{"id": fmt.Sprint("sub_", n)}).With(m{"id": fmt.Sprint("evt_", n)})
}

func (r *rig) recovers(want m) {
	r.Helper()
	testkit.Has(r.T, testkit.Must(r.Recover(r.Context())), want)
}

func TestItTakesInOnlyWhatNeverArrived(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		r := rigOn(t, s)
		r.Settings = testkit.Settings("PAYHOOK_FORWARD", "stripe:payout.*")
		arrived, missed := sub(0, "active"), sub(1, "unpaid")
		forwarded, fresh := body.Stripe("payout.paid", 2, m{}), sub(epoch-1, "trialing")
		r.receive(arrived)
		r.lists(arrived, missed, forwarded, body.Stripe("price.created", 3, m{}), fresh)

		r.recovers(m{"checked": 4, "added": 2})
		r.shows("sub_1", m{"status": "unpaid", "event_id": missed.Body["id"]})
		stored := testkit.Must(s.Event(t.Context(), fmt.Sprint("stripe/", forwarded.Body["id"])))
		testkit.Has(t, []bool{stored.Forward, stored.Recovered}, []bool{true, true})
		testkit.Has(t, testkit.Ingest(t, s, r.clock, missed), []store.Outcome{store.Duplicate})

		// The next run reads on from there, and the fresh event has had its time.
		r.clock.Advance(time.Hour)
		r.recovers(m{"checked": 1, "added": 1})
		r.shows("sub_1", m{"status": "trialing"})
	})
}

func TestItKeepsItsPlaceInABacklog(t *testing.T) {
	for name, expired := range map[string]bool{"goes on": false, "starts again if that event is gone": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.stripe.Generate("event", 120, func(n int) m { return nthEvent(n).Body })
			r.refuseLaterPage(http.StatusUnauthorized)
			report, err := r.Recover(t.Context())
			r.failsWith(err, "401")
			testkit.Has(t, report, m{"added": 100})

			r.lists(sub(epoch, "active", m{"id": "sub_new"}))
			r.clock.Advance(time.Hour)
			want := m{"checked": 21, "added": 21}
			if expired {
				r.refuseLaterPage(http.StatusBadRequest)
				want["checked"] = 121
			}
			r.recovers(want)
		})
	}
}

func TestItDoesNotBringBackAForgottenUser(t *testing.T) {
	r := newRig(t)
	r.receive(sub(0, "active"))
	r.forget("u1")
	r.lists(sub(1, "active"), sub(1, "active", m{"id": "sub_2"}))
	r.recovers(m{"added": 2})
	r.heard()
	r.shows("u1", m{"active": false})
}

func TestAPlaceBelongsToItsKey(t *testing.T) {
	r := newRig(t)
	r.recovers(m{"checked": 0})
	r.lists(sub(epoch-86400, "active"))
	r.recovers(m{"checked": 0})

	r.Key = "rk_live_another"
	r.stripe.Accept(r.Key)
	r.recovers(m{"added": 1})
}

func TestItCanReadAgainFromATime(t *testing.T) {
	r := newRig(t)
	r.recovers(m{"checked": 0})
	r.lists(nthEvent(epoch-9000), nthEvent(epoch-3600))
	testkit.Has(t, testkit.Must(r.RecoverSince(t.Context(), testkit.Epoch.Add(-2*time.Hour))), m{"added": 1})
	r.recovers(m{"checked": 0})
}

func TestAGapFailsEveryRunUntilASyncMakesUpForIt(t *testing.T) {
	for name, key := range map[string]string{"the same key": fakestripe.Key, "a new key": "rk_test_another"} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.recovers(m{"checked": 0})
			r.clock.Advance(29 * 24 * time.Hour)
			r.recovers(m{"checked": 0})

			r.clock.Advance(32 * 24 * time.Hour)
			r.Key = key
			r.stripe.Accept(key)
			r.lists(sub(epoch+60*86400, "active"))
			for range 2 {
				_, err := r.Recover(t.Context())
				r.failsWith(err, "no longer lists its events of 2030-01-29 to 2030-02-01", "payhook sync stripe")
				r.shows("u1", m{"active": true})
			}
			testkit.Must(r.Sync(t.Context(), r.clock.Now().Add(-time.Hour)))
			_, err := r.Recover(t.Context())
			r.failsWith(err, "no longer lists")
			r.sync()
			r.recovers(m{"added": 0})
		})
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(`{"data":[{"id":"sub_1","status":"active","items":{"has_more":true}}]}`)
	f.Add(`{"data":[{"id":"sub_1","status":"active","pause_collection":{"behavior":"void"}}]}`)
	f.Add(`{"data":[{"id":"cs_1","status":"paid","subscription":"sub_1","payment_intent":"pi_1","amount_paid":1}]}`)
	f.Add(`{"data":[{"id":"e","type":"customer.updated","data":{"object":{"id":"c","metadata":{"user_id":1}}}}]}`)
	f.Fuzz(func(t *testing.T, answer string) {
		r := newRig(t)
		r.stripe.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
			text(answer)(w)
			return true
		})
		if _, err := r.try(); err != nil && !strings.Contains(err.Error(), "/v1/") {
			t.Errorf("the error names no request: %v", err)
		}
	})
}
