package appstore_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

const (
	subscription = "subscription/appstore/100"
	payment      = "payment/appstore/100"
	user         = "user/u1"
	end          = "2100-01-01T00:00:00Z"
)

// live maps the products, and would give no access to a subscription of the web that is past due.
var live = func() settings.Settings {
	s := testkit.Settings("PAYHOOK_MODE", "live", "PAYHOOK_TEST_USERS", "reviewer", "PAYHOOK_PAST_DUE_ACCESS", "false")
	s.Policy.Plans = testkit.Must(s.Policy.Plans.With(billing.Catalog{
		{Kind: billing.Plan, Name: "pro"}, {Kind: billing.Plan, Name: "team"},
		{Kind: billing.Pack, Name: "tokens", SoldAs: []string{"com.example.tokens"},
			Credits: map[string]int64{"tokens": 10}},
		{Kind: billing.Pass, Name: "year", SoldAs: []string{"com.example.year"}, Plan: "pro",
			Lasts: 3650 * 24 * time.Hour},
	}))
	return s
}()

func write(e body.Event) store.Write { return testkit.Write(e, live, new(testkit.Clock)) }

func worldOf(events ...body.Event) testkit.World {
	world := testkit.World{}
	for _, e := range events {
		world.Apply(write(e))
	}
	return world
}

// inEveryOrder signs the events, and checks what each order of them leaves.
func inEveryOrder(t *testing.T, what string, want m, events ...body.Event) {
	t.Helper()
	var writes []store.Write
	for _, e := range events {
		w := write(body.Event{Provider: e.Provider, Raw: fakeappstore.Seal(e)})
		testkit.Has(t, w.Event.Error+w.Event.Why+w.Event.Warning, "")
		writes = append(writes, w)
	}
	var play func(done, rest []store.Write)
	play = func(done, rest []store.Write) {
		for i := range rest {
			play(append(slices.Clone(done), rest[i]), slices.Delete(slices.Clone(rest), i, i+1))
		}
		if len(rest) == 0 {
			world := testkit.World{}
			for _, w := range done {
				world.Apply(w)
			}
			testkit.Has(t, world.Read(live.Policy, what), want)
		}
	}
	play(nil, writes)
}

type story struct {
	name, what string
	want       m
	events     []body.Event
}

func tell(name, what string, want m, events ...body.Event) story {
	return story{name, what, want, events}
}

func check(t *testing.T, stories ...story) {
	for _, s := range stories {
		t.Run(s.name, func(t *testing.T) { inEveryOrder(t, s.what, s.want, s.events...) })
	}
}

var (
	apple, claim = body.Apple, body.AppleClaim

	start   = apple("SUBSCRIBED INITIAL_BUY", 0, 1, nil)
	lapsed  = m{"expiresDate": body.Millis(5)}
	team    = m{"transactionId": "101", "productId": "com.example.team", "purchaseDate": body.Millis(9)}
	refund  = m{"revocationDate": body.Millis(50)}
	stop    = m{"autoRenewStatus": 0}
	inGrace = m{"gracePeriodExpiresDate": int64(body.End) * 1000}
)

func TestSubscriptions(t *testing.T) {
	const uuid = "7e3fb20b-4cdb-47cc-936d-99d65f608138"
	check(t,
		tell("it starts", subscription, m{
			"status": "active", "provider_status": "1", "active": true, "plan": "pro", "user_id": "u1",
			"livemode":  true,
			"price_ids": []string{"com.example.pro"}, "quantity": 1, "cancel_at": nil, "trial_end": nil,
			"current_period_start": body.ISO(0), "current_period_end": end,
		}, start),
		tell("a late renewal locks nobody out", subscription, m{"active": true}, apple("DID_RENEW", 0, 1, lapsed)),
		tell("a trial", subscription, m{"status": "trialing", "trial_end": end},
			apple("SUBSCRIBED", 0, 1, m{"offerDiscountType": "FREE_TRIAL", "price": 0})),
		tell("a trial is no first payment", user, m{"first_paid_subscription_at": body.ISO(9)},
			apple("SUBSCRIBED", 0, 1, m{"price": 0}), apple("DID_RENEW", 8, 1, team)),
		tell("it will not renew, and is extended", subscription, m{"active": true, "cancel_at": end},
			apple("DID_CHANGE_RENEWAL_STATUS", 1, 1, lapsed, stop), apple("RENEWAL_EXTENDED", 2, 1, nil, stop)),
		tell("the latest period's end is cancel_at", subscription, m{"plan": "team", "cancel_at": end},
			apple("DID_RENEW", 9, 1, team), apple("REFUND", 50, 1, body.Join(lapsed, refund), stop)),
		tell("the store's grace", user, m{"plan": "pro", "status": "past_due", "valid_until": end},
			start, apple("DID_FAIL_TO_RENEW GRACE_PERIOD", 9, 4, lapsed, inGrace, stop)),
		tell("a grace that ran out", subscription, m{"status": "past_due", "active": false},
			apple("DID_FAIL_TO_RENEW GRACE_PERIOD", 9, 4, lapsed, m{"gracePeriodExpiresDate": body.Millis(99)})),
		tell("billing retry", subscription, m{"status": "unpaid", "active": false}, start,
			apple("DID_FAIL_TO_RENEW", 9, 3, nil)),
		tell("an ending with no status", subscription, m{"status": "expired"}, start, apple("EXPIRED", 9, 0, nil)),
		tell("a pending downgrade", subscription, m{"plan": "team"},
			apple("DID_CHANGE_RENEWAL_PREF DOWNGRADE", 9, 1, team, m{"autoRenewProductId": "com.example.pro"})),
		tell("an upgrade that expires sooner", subscription, m{"plan": "team", "current_period_end": body.ISO(20)},
			start, apple("DID_CHANGE_RENEWAL_PREF UPGRADE", 9, 1, body.Join(team, m{"expiresDate": body.Millis(20)}))),
		tell("a refund", subscription, m{"status": "canceled", "active": false}, start, apple("REFUND", 50, 5, refund)),
		tell("a refund that leaves the status", subscription, m{"active": false}, start,
			apple("REFUND", 50, 1, refund)),
		tell("a past period's refund, with the renewal unheard", subscription, m{"active": true},
			apple("REFUND", 50, 1, body.Join(lapsed, refund))),
		tell("an old period's refund keeps the new user and plan", subscription,
			m{"plan": "team", "user_id": "u2", "active": true},
			start, apple("SUBSCRIBED RESUBSCRIBE", 9, 1, body.Join(team, m{"appAccountToken": "u2"})),
			apple("REFUND", 50, 1, refund)),
		tell("a token in capitals", subscription, m{"user_id": uuid},
			apple("SUBSCRIBED", 0, 1, m{"appAccountToken": strings.ToUpper(uuid)})),
		tell("a token in the renewal info alone", subscription, m{"user_id": "u2"},
			apple("OFFER_REDEEMED", 0, 1, m{"appAccountToken": nil}, m{"appAccountToken": "u2"})),
		tell("a relative pays nothing", user, m{"plan": "pro", "first_paid_subscription_at": nil},
			apple("SUBSCRIBED", 0, 1, m{"inAppOwnershipType": "FAMILY_SHARED"})),
		tell("the sandbox", subscription, m{"active": false, "livemode": false},
			apple("SUBSCRIBED", 0, 1, m{"environment": "Sandbox"})),
		tell("a reviewer", subscription, m{"active": true},
			apple("SUBSCRIBED", 0, 1, m{"environment": "Sandbox", "appAccountToken": "reviewer"})),
	)
}

func TestClaims(t *testing.T) {
	refunded := apple("REFUND", 50, 5, refund)
	check(t,
		tell("alone, until it expires", user, m{"plan": "pro", "valid_until": end}, claim(1)),
		tell("expired", subscription, m{"active": false}, claim(1, lapsed)),
		tell("refunded", subscription, m{"status": "canceled"}, claim(60, refund, lapsed)),
		tell("upgraded from", subscription, m{"active": false}, claim(60, m{"isUpgraded": true})),
		tell("confirmed before", subscription, m{"active": true, "cancel_at": nil}, start, claim(1, lapsed)),
		tell("confirmed after", subscription, m{"cancel_at": nil}, claim(0), apple("SUBSCRIBED", 1, 1, nil)),
		tell("from before a refund", subscription, m{"active": false}, start, claim(49), refunded),
		tell("its payment, from before a refund", payment, m{"status": "refunded"}, claim(49), claim(50), refunded),
		tell("after a refund's reversal", subscription, m{"active": true, "cancel_at": end}, refunded, claim(60)),
		tell("shows a refund first", subscription, m{"active": false}, start, claim(60, refund)),
		tell("of a period that ended", subscription, m{"status": "expired"}, apple("EXPIRED", 9, 2, nil), claim(60)),
		tell("of a return", subscription, m{"status": "active", "plan": "team", "cancel_at": end},
			start, apple("EXPIRED", 5, 2, lapsed), claim(9, team)),
		tell("of a return that Apple has since ended", subscription, m{"active": false}, claim(9, team),
			apple("REFUND", 50, 2, refund)),
		tell("of an earlier period", subscription, m{"plan": "team", "cancel_at": nil},
			apple("DID_RENEW", 9, 1, team), claim(60)),
	)
}

func TestPurchases(t *testing.T) {
	sale := func(kind, product string) func(string, int, ...m) body.Event {
		return func(notification string, at int, more ...m) body.Event {
			fields := m{"type": kind, "productId": "com.example." + product, "expiresDate": nil}
			return apple(notification, at, 0, body.Join(fields, more...))
		}
	}
	const charge = "ONE_TIME_CHARGE"
	lifetime, pack, pass := sale("Non-Consumable", "team"), sale("Consumable", "tokens"),
		sale("Non-Renewing Subscription", "year")
	half, family := m{"revocationPercentage": 50_000}, m{"inAppOwnershipType": "FAMILY_SHARED"}
	check(t,
		tell("for good", payment, m{"plan": "team", "amount": 999, "currency": "usd", "subscription_id": nil},
			lifetime(charge, 0)),
		tell("yen", payment, m{"amount": 300}, lifetime(charge, 0, m{"price": 300_000, "currency": "JPY"})),
		tell("dinars", payment, m{"amount": 1250}, lifetime(charge, 0, m{"price": 1250, "currency": "KWD"})),
		tell("not mapped", user, m{"active": false, "purchases": []m{}}, sale("Non-Consumable", "other")(charge, 0)),
		tell("a part refunded", user, m{"active": false,
			"purchases": []m{{"status": "partially_refunded", "amount_refunded": 500}}},
			lifetime(charge, 0), lifetime("REFUND", 50, refund, half)),
		tell("a refund reversed", user, m{"plan": "team"}, lifetime("REFUND", 50, refund, half),
			lifetime("REFUND_REVERSED", 60)),
		tell("refunded, with no price", user, m{"active": false}, lifetime("REFUND", 50, refund, m{"price": nil})),
		tell("no longer shared", user, m{"active": false}, lifetime(charge, 0, family),
			lifetime("REVOKE", 50, family, refund)),
		tell("packs", user, m{"active": false, "credits": m{"tokens": 30}}, pack(charge, 0, m{"quantity": 3})),
		tell("a pack partly refunded", user, m{"credits": m{"tokens": 10}}, pack("REFUND", 50, refund, half)),
		tell("a pack refunded", user, m{"credits": m{"tokens": 0}}, pack(charge, 0), pack("REFUND", 50, refund)),
		tell("a pass runs from its purchase", user, m{"plan": "pro", "purchases": []m{{"starts_at": body.ISO(0)}}},
			pass(charge, 99)),
	)
}

func TestWhatIsIgnoredAndWhatFails(t *testing.T) {
	raw := func(text string) body.Event { return body.Event{Provider: "appstore", Raw: []byte(text)} }
	for _, c := range []struct {
		event   body.Event
		outcome store.Outcome
		says    string
	}{
		{apple("SOMETHING_NEW", 0, 9, nil), store.Ignored, provider.IgnoredType},
		{apple("CONSUMPTION_REQUEST", 0, 1, nil), store.Ignored, provider.IgnoredType},
		{apple("ONE_TIME_CHARGE", 0, 0, m{"type": "Something New"}), store.Ignored, "transaction's type"},
		{raw(`{"signedPayload":{"notificationType":"EXPIRED","notificationUUID":"1"}}`), store.Ignored,
			provider.IgnoredNull},
		{raw(`{"signedPayload":{"notificationType":"EXPIRED","notificationUUID":"1","data":{}}}`), store.Failed,
			"no transaction id"},
		{apple("EXPIRED", 0, 9, nil), store.Failed, `unknown status "9"`},
		{apple("EXPIRED", 0, 2, m{"originalTransactionId": nil}), store.Failed, "no subscription id"},
		{claim(0, m{"expiresDate": nil}), store.Failed, "no expiresDate"},
	} {
		if e := write(c.event).Event; e.Outcome != c.outcome || !strings.Contains(e.Why+e.Error, c.says) {
			t.Errorf("got %s: %s, want %s: %s", e.Outcome, e.Why+e.Error, c.outcome, c.says)
		}
	}
	testkit.Has(t, write(apple("CONSUMPTION_REQUEST", 0, 1, nil)).Event.User, "u1")
	testkit.Has(t, testkit.Write(start, testkit.Settings("PAYHOOK_MODE", "test"), new(testkit.Clock)).Event.Outcome,
		store.Ignored)
}

func TestAShownBodyIsReadableAndHasNoToken(t *testing.T) {
	for _, e := range []body.Event{start, claim(0)} {
		shown := appstore.Provider.Redact(fakeappstore.Seal(e))
		testkit.Has(t, shown, e.Body)
	}
	token := fakeappstore.Token(claim(0))
	for _, text := range []string{`{"signedPayload":"x` + token + `"}`, `{"signedPayload":"` + token} {
		testkit.Has(t, bytes.Contains(appstore.Provider.Redact([]byte(text)), []byte(token)), false)
	}
}

func TestDoctor(t *testing.T) {
	for want, e := range map[string]body.Event{
		"[]":                  start,
		"[missed renewal]":    apple("SUBSCRIBED", 0, 1, lapsed),
		"[unconfirmed claim]": claim(0),
		"[sandbox purchase]":  apple("SUBSCRIBED", 0, 1, m{"environment": "Sandbox"}),
		"[unmapped purchase]": apple("ONE_TIME_CHARGE", 0, 0,
			m{"type": "Consumable", "productId": "com.example.other"}),
	} {
		var checks []string
		world := worldOf(e)
		for key, r := range world {
			view, _ := world.Read(live.Policy, key.String()).(billing.View)
			x := provider.Examined{Record: r, View: view, Plans: live.Policy.Plans, Now: testkit.Epoch}
			for _, advice := range appstore.Provider.Examine(x) {
				checks = append(checks, advice.Check)
			}
		}
		testkit.Has(t, fmt.Sprint(checks), want)
	}
}

func TestApps(t *testing.T) {
	read := func(value string) (appstore.Apps, error) {
		s, err := providers.Settings.FromMap(map[string]string{"PAYHOOK_APPSTORE_APPS": value})
		if err != nil {
			return nil, err
		}
		return appstore.AppsIn(s)
	}
	testkit.Has(t, testkit.Must(read("\"com.a.b = 12,\ncom.a.c=id34\"")), m{"com.a.b": 12, "com.a.c": 34})
	for _, wrong := range []string{"com.a.b", "12=com.a.b", "12=34", "com.a.b=0", "com.a.*=1", "com.a.b=1,com.a.b=2"} {
		if _, err := read(wrong); !strings.HasPrefix(fmt.Sprint(err), "PAYHOOK_APPSTORE_APPS: ") {
			t.Errorf("%s: got %v", wrong, err)
		}
	}
}

func TestATypeStandsInForAMissingStatus(t *testing.T) {
	for kind, want := range map[string]string{
		"SUBSCRIBED": "1", "DID_RENEW": "1", "DID_FAIL_TO_RENEW GRACE_PERIOD": "4",
		"DID_FAIL_TO_RENEW": "3", "GRACE_PERIOD_EXPIRED": "3", "REVOKE": "5",
	} {
		t.Run(kind, func(t *testing.T) {
			inEveryOrder(t, subscription, m{"provider_status": want}, apple(kind, 0, 0, nil))
		})
	}
}
