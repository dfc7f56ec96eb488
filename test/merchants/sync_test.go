package merchants

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakemerchant"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

// onlyHeard matches the events that tell what no list does: Lemon Squeezy's user, Polar's
// benefits, a Paddle checkout that failed, and whether a Whop membership that is past due is valid.
var onlyHeard = regexp.MustCompile(
	`"order_created"|"benefit_grant\.|"transaction.payment_failed"|"past_due".*"type":"membership\.`)

func TestASyncEndsOnTheTruthWhicheverEventsWereLost(t *testing.T) {
	t.Run("embedded", func(t *testing.T) { onEach(t, endsOnTheTruth) })
	t.Run("dynamodb", func(t *testing.T) {
		onEach(t, func(r *rig) {
			r.syncer.Store.Backend = testkit.NewDynamo(r.T).DB
			endsOnTheTruth(r)
		})
	})
}

func endsOnTheTruth(r *rig) {
	r.account.PageSize = 7
	rng, want, lost := rand.New(rand.NewPCG(1, 1)), map[string]m{}, events{}
	for seed := uint64(0); len(want) < 40; seed++ {
		history := model.New(seed)
		for _, e := range history.Events {
			if e.Provider != r.Provider.Name {
				continue
			}
			if r.account.Hold(e); onlyHeard.Match(e.Bytes()) || rng.IntN(3) == 0 {
				r.receive(e)
			} else {
				lost = append(lost, e)
			}
		}
		for key, view := range history.Want {
			if strings.Contains(key, "/"+r.Provider.Name+"/") {
				want[key] = view
			}
		}
	}
	if report := r.sync(); report.Added == 0 || report.Repaired == 0 || report.Unreadable > 0 {
		r.Fatalf("the sync found %+v", report.Tally)
	}
	for _, late := range []events{nil, lost} {
		r.receive(late...)
		for key, view := range want {
			r.shows(key, view)
		}
	}
}

func TestWhatWasHeardIsLeftAlone(t *testing.T) {
	onEach(t, func(r *rig) {
		r.heard(r.subscription(0, "active", "1"), r.payment(0, "11", true), r.payment(day, "12", false), r.sale)
		r.heard(r.refunded...)
		before := r.versions()
		r.sync()
		testkit.Has(r.T, m{"versions": r.versions(), "findings": r.findings}, m{"versions": before, "findings": nil})
	})
}

func TestAnOlderEventLosesToAReadAndANewerOneWins(t *testing.T) {
	onEach(t, func(r *rig) {
		r.receive(r.subscription(0, "active", "1"))
		r.account.Hold(r.subscription(99, "past_due", "1"))
		r.sync()
		r.receive(r.subscription(50, "paused", "1"))
		r.shows(r.key(billing.KindSubscription, "1"), m{
			"status": "past_due", "user_id": "u1", "metadata": r.metadata(),
		})
		r.receive(r.subscription(epoch+day, r.ended, "1"))
		r.shows(me, free)
	})
}

// metadata is that of the merchant's subscriptions.
func (r *rig) metadata() m {
	if r.Provider.Name == "polar" {
		return m{}
	}
	return m{"user_id": "u1"}
}

func TestALateEventCannotOutdateARecordThatLookedRight(t *testing.T) {
	onEach(t, func(r *rig) {
		late := r.subscription(epoch-60, "paused", "1")
		r.receive(r.subscription(0, "active", "1"))
		r.account.Hold(r.subscription(epoch-30, "active", "1"))
		r.account.Put("events", late.Body)
		r.sync()
		r.receive(late)
		r.shows(me, pro)
	})
}

func TestAChangeDuringASlowPageIsKept(t *testing.T) {
	onEach(t, func(r *rig) {
		r.receive(r.subscription(0, "active", "1"))
		r.account.Hold(r.subscription(9, "paused", "1"))
		r.account.Before = func(list string, _ url.Values) int {
			if list == r.subscriptions {
				r.heard(r.subscription(int(r.clock.Now().Unix()-body.Start), "active", "1"))
				r.clock.Advance(4 * time.Second)
			}
			return 0
		}
		testkit.Must(r.try())
		r.shows(me, pro)
	})
}

func TestARefundedSaleNeverGrantsOrLooksPartlyRefunded(t *testing.T) {
	onEach(t, func(r *rig) {
		r.account.PageSize = 1
		r.account.Hold(append(events{r.sale}, r.refunded...)...)
		if r.Provider.Name == "whop" {
			r.account.Hold(body.Membership(0, "completed", m{"variant_id": "plan_team"}))
		}
		sale := r.key(billing.KindPayment, r.saleID)
		r.syncer.Progress = func(string, int) {
			if r.shows(me, free); r.read(sale) != nil {
				r.shows(sale, m{"status": "refunded"})
			}
		}
		testkit.Has(r.T, r.sync().Repaired, 0) // a refund that is stored before its sale repairs nothing
		r.shows(sale, m{"status": "refunded"})
	})
}

func TestARefundWithNoStatusIsPending(t *testing.T) {
	onEach(t, func(r *rig) {
		r.heard(r.sale)
		if data := r.refunded[0].Body["data"].(m); data["status"] != nil { // Lemon Squeezy has no refunds
			r.account.Hold(r.refunded[0].With(m{"data": body.Join(data, m{"status": nil})}))
		}
		testkit.Has(r.T, r.sync().Unreadable, 0)
		r.shows(me, team)
	})
}

func TestAnUnreadableObjectIsNamedAndStopsNoOther(t *testing.T) {
	onEach(t, func(r *rig) {
		r.account.Hold(r.subscription(0, "novel", "1"), r.subscription(0, "active", "2"))
		testkit.Has(r.T, testkit.Must(r.try()), m{"unreadable": 1, "added": 1})
		r.says(r.findings, `unknown status "novel"`)
	})
}

func TestOnlyTheFirstPaymentDatesIt(t *testing.T) {
	onEach(t, func(r *rig) {
		r.heard(r.subscription(0, "active", "1"))
		r.account.Hold(r.payment(0, "11", true), r.payment(30*day, "12", false), r.payment(60*day, "13", false))
		testkit.Has(r.T, r.syncSince(time.Unix(body.Start+45*day, 0)).Added, 1)
		r.shows(me, m{"first_paid_subscription_at": nil})
		r.sync()
		r.shows(me, m{"first_paid_subscription_at": body.ISO(0)})
	})
}

func TestPacksAndPassesAreTheSameHeardOrRead(t *testing.T) {
	sales := map[string]body.Event{
		"paddle": body.PaddleTransaction("completed", 99, "completed", m{
			"items":    []m{body.Join(body.PaddleOnce("pri_tokens"), m{"quantity": 3})},
			"payments": []m{{"captured_at": body.ISO(5)}},
		}),
		"lemonsqueezy": body.LemonOrder("created", 99, "paid", 5, made(5), m{
			"first_order_item": m{"variant_id": 5, "quantity": 3},
		}),
		"polar": body.PolarOrder("paid", 99, "paid", 0, made(5), m{
			"product_id": "polar-tokens", "units": 3,
			"items": []m{{"product_price_id": "p-1"}, {"product_price_id": "p-2"}},
		}),
		"whop": body.WhopSale(99, m{"plan": m{"id": "plan_tokens"}, "quantity": 3, "paid_at": body.ISO(5)}),
	}
	onEach(t, func(r *rig) {
		sale := sales[r.Provider.Name]
		r.receive(sale)
		if r.Provider.Name == "whop" {
			r.heard(body.Membership(99, "completed", m{"variant_id": "plan_tokens", "quantity": 3}))
		}
		r.account.Hold(sale)
		r.sync()
		r.shows(me, m{"active": false, "credits": m{"tokens": 300}})

		// The same sale as a pass, which only a sync finds.
		r = newRig(r.T, r.merchant)
		r.syncer.Settings.Policy.Plans = testkit.Must(billing.Plans{}.With(billing.Catalog{
			{Kind: billing.Plan, Name: "pro"},
			{Kind: billing.Pass, Name: "day", Plan: "pro", Lasts: 24 * time.Hour, SoldAs: []string{
				"pri_tokens", "order_variant_5", "polar-tokens", "plan_tokens",
			}},
		}))
		r.account.Hold(sale)
		r.sync()
		if r.Provider.Name == "lemonsqueezy" {
			r.receive(sale) // for its user
		}
		r.shows(me, m{"purchases": []m{{"starts_at": body.ISO(5)}}})
	})
}

func TestThrottlesAndFaultsAreWaitedOut(t *testing.T) {
	onEach(t, func(r *rig) {
		for id := range 5 {
			r.account.Hold(r.subscription(0, "active", fmt.Sprint(id+1)))
		}
		var liftsAt time.Time
		requests := 0
		r.account.Before = func(string, url.Values) int {
			switch requests++; {
			case requests == 2:
				liftsAt = r.clock.Now().Add(30 * time.Second)
			case requests%3 == 0 && r.clock.Now().After(liftsAt):
				return http.StatusBadGateway
			}
			if r.clock.Now().Before(liftsAt) {
				return http.StatusTooManyRequests
			}
			return 0
		}
		report, err := r.try()
		testkit.OK(r.T, err)
		testkit.Has(r.T, report.Added, 5)
	})
}

func TestRefusalsNameTheirCauseAndNeverTheKey(t *testing.T) {
	permissions := map[string]string{
		"paddle": "subscription.read", "lemonsqueezy": "/v1/subscriptions", "polar": "subscriptions:read",
		"whop": "member:basic:read",
	}
	onEach(t, func(r *rig) {
		for status, cause := range map[int]string{403: permissions[r.Provider.Name], 429: "rate limit", 500: "500"} {
			r.refuse(r.subscriptions, status)
			_, err := r.try()
			r.says(err, cause, "the stand-in says no")
		}
		r.syncer.Key = "a-wrong-key"
		_, err := r.try()
		r.says(err, "the API key is wrong", "Bearer [key]")
	})
}

func TestTheScheduleGoesOnWhereItStopped(t *testing.T) {
	onEach(t, func(r *rig) {
		for id := range 9 {
			e := r.subscription(epoch-day+id, "active", fmt.Sprint(id+1))
			r.account.Hold(e)
			r.account.Put("events", e.Body)
		}
		added := 0
		for run, err := 0, context.Canceled; err != nil; run++ {
			if run == 10 {
				r.Fatalf("it never gets to the end: %v", err)
			}
			pages := 0
			r.account.Before = func(list string, _ url.Values) int {
				if list == r.subscriptions || list == "events" {
					pages++
				}
				return map[bool]int{true: http.StatusUnauthorized}[pages > 2]
			}
			report, failure := r.syncer.Recover(r.Context())
			added, err = added+report.Added, failure
		}
		testkit.Has(r.T, added, 9)
	})
}

func TestNoPrivateLinkIsStored(t *testing.T) {
	onEach(t, func(r *rig) {
		r.account.Hold(r.subscription(0, "active", "1"))
		r.sync()
		id := *r.read(r.key(billing.KindSubscription, "1")).(billing.View).Head().EventID
		stored := string(r.event(id).Body)
		if r.says(stored, `"active"`); strings.Contains(stored, "opens-the-portal") {
			r.Fatalf("%s is in %s", fakemerchant.PrivateLink, stored)
		}
	})
}

func TestTheSandboxIsChosenAndKeptFromALiveStack(t *testing.T) {
	for _, row := range []struct {
		merchant
		key, base, mode, host string
		live                  any
	}{
		{paddle, "pdl_sdbx_apikey_1", "", "any", "sandbox-api.paddle.com", false},
		{paddle, "pdl_live_apikey_1", "", "test", "api.paddle.com", true},
		{paddle, "an older key", "", "test", "sandbox-api.paddle.com", nil},
		{polar, "polar_oat_1", "", "any", "api.polar.sh", nil},
		{polar, "polar_oat_1", "https://sandbox-api.polar.sh", "live", "sandbox-api.polar.sh", false},
		{whop, "apik_1", "", "test", "sandbox-api.whop.com", nil},
		{whop, "apik_1", "https://api.whop.com", "test", "api.whop.com", true},
	} {
		// Opening sends nothing.
		session := remote.Session{Key: row.key, Base: row.base, Settings: testkit.Settings("PAYHOOK_MODE", row.mode)}
		account := testkit.Must(row.Open(session))
		testkit.Has(t, []any{strings.Fields(account.Scope)[0], account.Live}, []any{row.host, row.live})
	}
}

func TestAWebhooksSecretIsNoKey(t *testing.T) {
	for secret, of := range map[string]merchant{
		"pdl_ntfset_1": paddle, "live_1": paddle, "whsec_1": polar, "polar_whs_1": polar, "ws_1": whop,
	} {
		if of.Key.Check(secret) == nil || of.Key.Check(fakemerchant.Key) != nil {
			t.Errorf("%s takes %s, or refuses a key", of.Title, secret)
		}
	}
}
