package sync_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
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
			refuseOnce := func(code int) {
				r.stripe.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
					later := request.URL.Query().Has("starting_after")
					if later {
						r.stripe.Intercept(nil)
						fakestripe.Refuse(w, code, "no")
					}
					return later
				})
			}
			refuseOnce(http.StatusUnauthorized)
			report, err := r.Recover(t.Context())
			r.failsWith(err, "401")
			testkit.Has(t, report, m{"added": 100})

			r.lists(sub(epoch, "active", m{"id": "sub_new"}))
			r.clock.Advance(time.Hour)
			want := m{"checked": 21, "added": 21}
			if expired {
				refuseOnce(http.StatusBadRequest)
				want["checked"] = 121
			}
			r.recovers(want)
		})
	}
}

func TestItDoesNotBringBackAForgottenUser(t *testing.T) {
	r := newRig(t)
	r.receive(sub(0, "active"))
	r.edit("sub_1", billing.Record.Erasure)
	r.lists(sub(1, "active"))
	r.recovers(m{"added": 0, "forgotten": 1})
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
