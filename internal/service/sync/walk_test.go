package sync_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// withoutFeeds makes the account one that lists only customers and subscriptions.
func (r *rig) withoutFeeds(subscriptions int) {
	open := r.API.Open
	r.API.Open = func(s remote.Session) (remote.Account, error) {
		account, err := open(s)
		return remote.Account{Lists: account.Lists[:2]}, err
	}
	r.stripe.Generate("subscription", subscriptions, func(n int) m { return fakestripe.ObjectOf(nthEvent(n)) })
}

// refuseLaterPage has the next request for a page after the first refused.
func (r *rig) refuseLaterPage(status int) {
	r.stripe.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
		later := request.URL.Query().Has("starting_after")
		if later {
			r.stripe.Intercept(nil)
			fakestripe.Refuse(w, status, "no")
		}
		return later
	})
}

func TestAWalkKeepsItsPlace(t *testing.T) {
	for expired, checked := range map[bool]int{false: 5, true: 105} {
		t.Run(fmt.Sprint("expired=", expired), func(t *testing.T) {
			testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
				r := rigOn(t, s)
				r.withoutFeeds(105)
				r.holds(body.Customer(0, "u1"))
				r.refuseLaterPage(http.StatusUnauthorized)
				report, err := r.Recover(t.Context())
				r.failsWith(err, "401")
				testkit.Has(t, report, m{"added": 101})

				if expired {
					r.refuseLaterPage(http.StatusBadRequest)
				}
				r.recovers(m{"checked": checked, "added": 5})
				r.recovers(m{"checked": 106, "added": 0, "repaired": 0})
			})
		})
	}
}

func TestAScheduleRestsLongerAfterALongerWalk(t *testing.T) {
	r := newRig(t)
	r.withoutFeeds(60)
	for _, step := range []struct {
		after   time.Duration
		checked int
	}{{0, 60}, {58 * time.Second, 0}, {2 * time.Second, 60}} {
		r.clock.Advance(step.after)
		log := testkit.Must(r.schedule(t.Context(), keyVault{"stripe-api": fakestripe.Key}, r.API))
		lastLine := log[strings.LastIndex(log, "\n{")+1:]
		testkit.Has(t, []byte(lastLine), m{"checked": step.checked, "finished": true})
	}
}
