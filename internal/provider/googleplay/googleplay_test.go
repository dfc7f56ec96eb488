package googleplay_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

const (
	user, order = "user/u1", "payment/googleplay/GPA.1"
	old, next   = "subscription/googleplay/t1", "subscription/googleplay/t2"
	// The tests read in 2030, between these two.
	past, soon, end = "2027-01-01T00:00:00Z", "2031-01-01T00:00:00Z", "2100-01-01T00:00:00Z"
	// later is a second in 2028.
	later = 2 * 366 * 86400
)

var (
	line, lines = body.PlayLine, body.PlayLines
	nobody      = body.PlayUser(nil)
	ending      = m{"autoRenewingPlan": m{}}
	linked      = m{"linkedPurchaseToken": "t1"}
	team        = lines(line("price_team"))
	paid        = lines(line("price_pro", m{"latestSuccessfulOrderId": "GPA.1"}))
	free        = m{"active": false}
)

func subscription(second int, token, state string, more ...m) body.Event {
	return body.PlayAnswer(second, token, body.PlaySubscription(state, more...))
}

func product(second int, state string, more ...m) body.Event {
	return body.PlayAnswer(second, "p1", body.PlayProduct(state, more...))
}

func withOrder(e body.Event, more ...m) body.Event {
	return e.With(m{"orders": []m{body.PlayOrder("GPA.1", 5, more...)}})
}

func voided(token string, productType, refundType int) body.Event {
	return body.PlayPush(m{"voidedPurchaseNotification": m{
		"purchaseToken": token, "orderId": "GPA.1", "productType": productType, "refundType": refundType,
	}})
}

func plans(names ...string) m { return m{"plans": names} }

func orders(events []body.Event) (all [][]body.Event) {
	for i, first := range events {
		for _, rest := range orders(slices.Concat(events[:i], events[i+1:])) {
			all = append(all, append([]body.Event{first}, rest...))
		}
	}
	if all == nil {
		return [][]body.Event{nil}
	}
	return all
}

func merge(t *testing.T, events []body.Event, pairs ...string) testkit.World {
	t.Helper()
	world := testkit.World{}
	for _, e := range events {
		w := testkit.Write(e, testkit.Settings(pairs...), new(testkit.Clock))
		if w.Event.Outcome != store.Stale || w.Event.Warning != "" {
			t.Fatalf("%+v", w.Event)
		}
		world.Apply(w)
	}
	return world
}

func TestHistoriesInEveryOrder(t *testing.T) {
	type events = []body.Event
	bought, live := subscription(0, "t1", "ACTIVE"), []string{"PAYHOOK_MODE", "live"}
	outside := func(context m) m { return m{"outOfAppPurchaseContext": context} }
	three := m{"total": m{"currencyCode": "USD", "units": "3"}}
	refunds := m{"partialRefundEvents": []m{
		{"state": "PROCESSED_SUCCESSFULLY", "refundDetails": three}, {"state": "PENDING", "refundDetails": three},
	}}
	identifiers := m{"obfuscatedExternalAccountId": "u1"}
	for name, c := range map[string]struct {
		events   events
		want     map[string]m
		settings []string
	}{
		"a late renewal locks nobody out": {
			events: events{subscription(later, "t1", "ACTIVE", lines(line("price_pro", m{"expiryTime": past})))},
			want: map[string]m{
				user: {"plan": "pro", "valid_until": nil}, old: {"price_ids": []string{"price_pro:monthly"}},
			},
		},
		"a base plan is mapped": {
			events: events{bought}, settings: []string{"PAYHOOK_PLANS", "price_pro:monthly=monthly"},
			want: map[string]m{user: plans("monthly")},
		},
		"canceled, whatever its item says": {
			events: events{bought, subscription(1, "t1", "CANCELED")},
			want: map[string]m{
				user: {"plan": "pro", "valid_until": end}, old: {"status": "active", "cancel_at": end},
			},
		},
		"a prepaid plan runs out": {
			events: events{subscription(0, "t1", "ACTIVE",
				lines(line("price_pro", m{"autoRenewingPlan": nil, "prepaidPlan": m{}, "expiryTime": past})))},
			want: map[string]m{user: free, old: {"cancel_at": past}},
		},
		"a trial is no payment": {
			events: events{subscription(0, "t1", "ACTIVE",
				lines(line("price_pro", m{"offerPhase": m{"freeTrial": m{}}, "latestSuccessfulOrderId": "GPA.1"})))},
			want: map[string]m{
				user: {"first_paid_subscription_at": nil}, old: {"status": "trialing", "trial_end": end},
			},
		},
		"Google's grace, whatever the setting": {
			events:   events{subscription(0, "t1", "IN_GRACE_PERIOD")},
			settings: []string{"PAYHOOK_PAST_DUE_ACCESS", "false"},
			want:     map[string]m{user: {"status": "past_due", "valid_until": end}},
		},
		"a grace runs out": {
			events: events{subscription(0, "t1", "IN_GRACE_PERIOD", lines(line("price_pro", m{"expiryTime": past})))},
			want:   map[string]m{user: free},
		},
		"on hold": {
			events: events{bought, subscription(1, "t1", "ON_HOLD")},
			want:   map[string]m{user: free, old: {"status": "unpaid"}},
		},
		"paused": {
			events: events{bought, subscription(1, "t1", "PAUSED")},
			want:   map[string]m{user: free, old: {"status": "paused"}},
		},
		"pending": {
			events: events{subscription(0, "t1", "PENDING", lines(line("price_pro", m{"expiryTime": nil})))},
			want:   map[string]m{user: free, old: {"status": "incomplete", "plan": "pro"}},
		},
		"a replaced token stays so": {
			events: events{
				bought, subscription(1, "t2", "ACTIVE", linked, nobody, team), subscription(2, "t1", "ACTIVE"),
			},
			want: map[string]m{user: plans("team"), old: {"active": false}, next: {"user_id": "u1"}},
		},
		"a pending upgrade replaces nothing": {
			events: events{
				bought,
				subscription(1, "t2", "PENDING", linked, team),
				subscription(2, "t2", "PENDING_PURCHASE_CANCELED", linked, team),
			},
			want: map[string]m{user: plans("pro")},
		},
		"tokens that name each other": {
			events: events{
				subscription(0, "t1", "ACTIVE", nobody, m{"linkedPurchaseToken": "t2"}),
				subscription(1, "t2", "ACTIVE", nobody, linked), subscription(2, "t3", "ACTIVE", nobody, linked),
			},
			want: map[string]m{old: {"user_id": nil}, "subscription/googleplay/t3": {"user_id": nil}},
		},
		"a token that names itself": {
			events: events{subscription(0, "t1", "ACTIVE", linked)}, want: map[string]m{user: plans("pro")},
		},
		"a deferred change, before": {
			events: events{subscription(0, "t1", "ACTIVE",
				lines(line("price_team", m{"expiryTime": nil}), line("price_pro", ending, m{"expiryTime": past})))},
			want: map[string]m{user: {"plans": []string{"pro"}, "valid_until": nil}},
		},
		"a deferred change, after": {
			events: events{
				subscription(later, "t1", "ACTIVE",
					lines(line("price_team", m{"expiryTime": past}), line("price_pro"))),
			},
			want: map[string]m{user: plans("pro"), old: {"current_period_end": end}},
		},
		"an add-on that ends alone": {
			events: events{
				subscription(0, "t1", "ACTIVE",
					lines(line("price_pro"), line("price_team", ending, m{"expiryTime": soon}))),
			},
			want: map[string]m{
				user: {"plans": []string{"pro", "team"}, "valid_until": soon}, old: {"cancel_at": nil},
			},
		},
		"an add-on that is to be removed at the renewal": {
			events: events{subscription(0, "t1", "ACTIVE",
				lines(line("price_pro"), line("price_team", m{"expiryTime": soon, "deferredItemRemoval": m{}})))},
			want: map[string]m{user: {"plans": []string{"pro", "team"}, "valid_until": soon}},
		},
		"an item that is to be replaced lasts until Google says so": {
			events: events{subscription(0, "t1", "ACTIVE", lines(line("price_pro"),
				line("price_team", ending,
					m{"expiryTime": soon, "deferredItemReplacement": m{"productId": "other"}})))},
			want: map[string]m{user: {"plans": []string{"pro", "team"}, "valid_until": nil}},
		},
		"but not once the subscription is canceled": {
			events: events{subscription(0, "t1", "CANCELED", lines(line("price_pro"),
				line("price_team", m{"expiryTime": soon, "deferredItemReplacement": m{"productId": "other"}})))},
			want: map[string]m{user: {"plans": []string{"pro", "team"}, "valid_until": soon}},
		},
		"subscribed again in the Play Store": {
			events: events{
				subscription(1, "t2", "ACTIVE", nobody, outside(m{"expiredExternalAccountIdentifiers": identifiers})),
				subscription(2, "t2", "ACTIVE", nobody),
			},
			want: map[string]m{user: plans("pro")},
		},
		"the same, after a token from before payhook": {
			events: events{
				subscription(1, "t2", "ACTIVE", nobody,
					outside(m{"expiredExternalAccountIdentifiers": identifiers, "expiredPurchaseToken": "t1"})),
				subscription(2, "t2", "ACTIVE", nobody),
			},
			want: map[string]m{user: plans("pro")},
		},
		"a test purchase": {
			events: events{
				subscription(0, "t1", "ACTIVE", m{"testPurchase": m{}}),
				product(0, "PURCHASED", m{"testPurchaseContext": m{}}),
			},
			want: map[string]m{user: free, old: {"livemode": false}}, settings: live,
		},
		"a reviewer's": {
			events: events{
				subscription(0, "t1", "ACTIVE", m{"testPurchase": m{}}),
				product(0, "PURCHASED", m{"testPurchaseContext": m{}}),
			},
			want: map[string]m{user: plans("pro", "team")}, settings: append(live, "PAYHOOK_TEST_USERS", "u1"),
		},
		"a void ends no subscription": {
			events: events{
				withOrder(subscription(6, "t1", "ACTIVE", paid)),
				subscription(7, "t1", "ACTIVE", paid),
				voided("t1", 1, 1),
			},
			want: map[string]m{
				user: {"plan": "pro", "first_paid_subscription_at": body.ISO(0)},
				order: {
					"status":          "refunded",
					"amount_refunded": 999,
					"currency":        "usd",
					"user_id":         "u1",
					"subscription_id": "t1",
				},
			},
		},
		"a void ends a purchase, though a later read lags": {
			events: events{product(later, "PURCHASED"), voided("p1", 2, 1)},
			want:   map[string]m{user: free, order: {"status": "refunded", "amount": nil}},
		},
		"a refund by quantity": {
			events: events{voided("p1", 2, 2), withOrder(product(1, "PURCHASED"), m{"orderHistory": refunds})},
			want:   map[string]m{user: plans("team"), order: {"status": "partially_refunded", "amount_refunded": 300}},
		},
		"a refunded order": {
			events: events{withOrder(product(1, "PURCHASED"), m{"state": "REFUNDED"})}, want: map[string]m{user: free},
		},
		"yen": {
			events: events{withOrder(product(1, "PURCHASED"), m{"total": m{"currencyCode": "JPY", "units": "1200"}})},
			want:   map[string]m{order: {"amount": 1200, "currency": "jpy"}},
		},
		"a pending purchase is paid": {
			events: events{product(0, "PENDING", m{"orderId": nil}), product(1, "PURCHASED")},
			want:   map[string]m{user: {"plan": "team", "purchases": []m{{"id": "GPA.1"}}}},
		},
		"a promo code has no order": {
			events: events{product(0, "PURCHASED", m{"orderId": nil})}, want: map[string]m{user: plans("team")},
		},
		"an unmapped product is no purchase": {
			events:   events{product(0, "PURCHASED")},
			settings: []string{"PAYHOOK_PLANS", "a=b"},
			want:     map[string]m{user: free},
		},
	} {
		t.Run(name, func(t *testing.T) {
			first := map[string]any{}
			for _, events := range orders(c.events) {
				world := merge(t, events, c.settings...)
				for what, want := range c.want {
					got := testkit.OrderFree(world.Read(testkit.Settings(c.settings...).Policy, what))
					if testkit.Has(t, got, want); first[what] == nil {
						first[what] = got
					} else if diff := cmp.Diff(first[what], got); diff != "" {
						t.Fatalf("%s depends on the order:\n%s", what, diff)
					}
				}
			}
		})
	}
}

func TestPacksAndPassesCountWhatWasKept(t *testing.T) {
	items := m{
		"productLineItem": []m{
			{"productId": "coins", "productOfferDetails": m{"quantity": 5, "refundableQuantity": 3}},
		},
	}
	key := testkit.Must(billing.ParseKey(order))
	testkit.Has(t, billing.SlotPayment.In(merge(t, []body.Event{product(9, "PURCHASED", items)})[key]).Value,
		m{"items": []m{{"product": "coins", "quantity": 3}}, "paid_at": body.Start * 1e6})
}

func TestOutcomes(t *testing.T) {
	push := func(message m) body.Event {
		return body.Event{Provider: googleplay.Name, Body: m{"message": body.Join(m{"messageId": "1"}, message)}}
	}
	ignored := func(kind string) m { return m{"outcome": "ignored", "type": kind} }
	for i, c := range []struct {
		event body.Event
		want  m
		fault string
	}{
		{body.PlayNotice("subscription", "t1"), m{"type": "SUBSCRIPTION_PURCHASED", "record": old}, ""},
		{body.PlayNotice("subscription", strings.Repeat("t", 900)), m{"outcome": "stale"}, ""},
		{
			body.PlayPush(m{"subscriptionNotification": m{"notificationType": 99, "purchaseToken": "t1"}}),
			m{"type": "SUBSCRIPTION_TYPE_99", "record": old}, "",
		},
		{body.PlayPush(m{"testNotification": m{}}), ignored("TEST"), ""},
		{body.PlayPush(m{"pendingRefundReviewNotification": m{}}), ignored("pendingRefundReviewNotification"), ""},
		{push(nil), ignored("UNKNOWN"), ""},
		{push(m{"data": "!"}), m{}, "data cannot be read"},
		{push(m{"data": []byte("[]")}), m{}, "not a JSON object"},
		{body.PlayNotice("subscription", ""), m{}, "no purchase token"},
		{body.PlayNotice("subscription", ".."), m{}, "no purchase token"},
		{body.PlayNotice("subscription", "../orders/1"), m{}, "no purchase token"},
		{body.PlayNotice("subscription", strings.Repeat("t", 901)), m{}, "no purchase token"},
		{
			body.PlayPush(m{"packageName": nil, "subscriptionNotification": m{"purchaseToken": "t1"}}),
			m{},
			"no packageName",
		},
		{subscription(0, "t1", "NEW"), m{"user_id": "u1"}, "unknown subscriptionState"},
		{subscription(0, "t1", "ACTIVE", lines()), m{}, "no item with an expiryTime"},
		{subscription(0, "t1", "ACTIVE").With(m{"read_at": nil}), m{}, "no time"},
	} {
		e := testkit.Write(c.event, testkit.Settings(), new(testkit.Clock)).Event
		if testkit.Has(t, e, c.want); !strings.Contains(e.Error, c.fault) || (e.Error == "") != (c.fault == "") {
			t.Errorf("row %d: the error is %q, want %q", i, e.Error, c.fault)
		}
	}
}

func TestDoctor(t *testing.T) {
	const sinceStart = 1461 * 86400 // to testkit.Epoch
	done := m{"acknowledgementState": "ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED"}
	for _, c := range []struct {
		event body.Event
		after time.Duration
		want  string
	}{
		{body.PlayNotice("subscription", "t1"), time.Minute, "[]"},
		{body.PlayNotice("subscription", "t1"), time.Hour, "[unread purchase]"},
		{subscription(sinceStart, "t1", "ACTIVE"), time.Hour, "[unacknowledged purchase]"},
		{subscription(sinceStart, "t1", "ACTIVE", done), time.Hour, "[]"},
		{subscription(sinceStart, "t2", "ACTIVE", done, linked, nobody), time.Hour, "[]"},
		{subscription(0, "t1", "ACTIVE", done, lines(line("price_pro", m{"expiryTime": past}))), 0, "[missed renewal]"},
	} {
		var checks []string
		for _, r := range merge(t, []body.Event{c.event}) {
			now, policy := testkit.Epoch.Add(c.after), testkit.Settings().Policy
			x := provider.Examined{Record: r, View: policy.View(billing.Resolved{Record: r}, now), Now: now}
			for _, advice := range googleplay.Provider.Examine(x) {
				checks = append(checks, advice.Check)
			}
		}
		testkit.Has(t, fmt.Sprint(checks), c.want)
	}
}
