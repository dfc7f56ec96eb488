// Package merchants syncs Paddle, Lemon Squeezy, Polar and Whop from stand-ins for their APIs.
package merchants

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/lemonsqueezy/lemonsqueezyapi"
	"github.com/payhook-dev/payhook/internal/provider/paddle/paddleapi"
	"github.com/payhook-dev/payhook/internal/provider/polar/polarapi"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/whop/whopapi"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakemerchant"
)

type (
	m      = body.M
	events = []body.Event
)

const me, day = "user/u1", 86400

var free, pro, team = m{"plan": "free"}, m{"plan": "pro"}, m{"plan": "team"}

// epoch is the second, as package body counts them, at which the clock starts.
var epoch = int(testkit.Epoch.Unix() - body.Start)

// merchant is a provider, and the same few things in its own words.
type merchant struct {
	remote.API
	// subscriptions is the list that has them, and ended the status of one that is over.
	subscriptions, ended string
	subscription         func(second int, status string, id string) body.Event
	// payment is a subscription's, of the first period or a later one.
	payment func(second int, id string, first bool) body.Event
	// sale is a purchase of the team plan, under saleID. refunded is all that its full refund leaves listed.
	sale     body.Event
	saleID   string
	refunded events
}

func pick(first bool, a, b string) string { return map[bool]string{true: a, false: b}[first] }

func made(second int) m { return m{"created_at": body.ISO(second)} }

var (
	paddle = merchant{
		API: paddleapi.API, subscriptions: "subscriptions", ended: "canceled",
		subscription: func(second int, status, id string) body.Event {
			return body.PaddleSubscription("updated", second, status, m{"id": id})
		},
		payment: func(second int, id string, first bool) body.Event {
			return body.PaddleTransaction("completed", second, "completed", m{
				"id": id, "subscription_id": "1", "origin": pick(first, "web", "subscription_recurring"),
				"items": []m{body.PaddleItem("pri_pro")}, "payments": []m{{"captured_at": body.ISO(second)}},
			})
		},
		sale: body.PaddleTransaction("completed", 0, "completed", made(0)), saleID: "txn_1",
		refunded: events{
			body.PaddleAdjustment(8, "adj_1", "refund", "approved", 900),
			body.PaddleAdjustment(9, "adj_2", "refund", "approved", 1000),
		},
	}
	lemon = merchant{
		API: lemonsqueezyapi.API, subscriptions: "subscriptions", ended: "expired",
		subscription: func(second int, status, id string) body.Event {
			return body.LemonSubscription("updated", second, status, m{"id": id, "order_id": "7" + id})
		},
		payment: func(second int, id string, first bool) body.Event {
			return body.LemonInvoice("success", second, "paid", m{
				"id": id, "billing_reason": pick(first, "initial", "renewal"),
			})
		},
		sale: body.LemonOrder("created", 0, "paid", 9, made(0)), saleID: "1",
		refunded: events{body.LemonOrder("refunded", 9, "refunded", 9, made(0))},
	}
	polar = merchant{
		API: polarapi.API, subscriptions: "subscriptions", ended: "canceled",
		subscription: func(second int, status, id string) body.Event {
			return body.PolarSubscription("updated", second, status, m{"id": id})
		},
		payment: func(second int, id string, first bool) body.Event {
			return body.PolarOrder("paid", second, "paid", 0, made(second), m{
				"id": id, "subscription_id": "1",
				"billing_reason": pick(first, "subscription_create", "subscription_cycle"),
			})
		},
		sale: body.PolarOrder("paid", 0, "paid", 0), saleID: "o-1",
		refunded: events{
			body.PolarRefund(8, "r-1", "succeeded", 1000), body.PolarOrder("refunded", 9, "refunded", 1000),
		},
	}
	whop = merchant{
		API: whopapi.API, subscriptions: "memberships", ended: "canceled",
		subscription: func(second int, status, id string) body.Event {
			return body.Membership(second, status, m{"id": id})
		},
		payment: func(second int, id string, first bool) body.Event {
			return body.WhopSale(second, m{
				"id": id, "membership": m{"id": "1"},
				"billing_reason": pick(first, "subscription_create", "subscription_cycle"),
			})
		},
		sale: body.WhopSale(0), saleID: "pay_1",
		refunded: events{body.Whop("refund.updated", 9, m{
			"id": "rf_1", "payment_id": "pay_1", "status": "succeeded", "amount": 19, "currency": "usd",
		})},
	}
)

// onEach runs a test for each provider.
func onEach(t *testing.T, test func(r *rig)) {
	for _, merchant := range []merchant{paddle, lemon, polar, whop} {
		t.Run(merchant.Provider.Name, func(t *testing.T) { test(newRig(t, merchant)) })
	}
}

// rig is an account and a store, on one clock that waits take no time on.
type rig struct {
	*testing.T
	merchant
	syncer   sync.Syncer
	clock    *testkit.Clock
	account  *fakemerchant.Server
	findings []sync.Finding
}

func newRig(t *testing.T, of merchant, settings ...string) *rig {
	r := &rig{T: t, merchant: of, clock: new(testkit.Clock)}
	r.account = fakemerchant.New(of.Provider.Name, r.clock.Now)
	t.Cleanup(r.account.Close)
	r.syncer = sync.Syncer{
		API: of.API, Key: fakemerchant.Key, Base: r.account.URL, Store: store.Store{Backend: testkit.NewEmbedded(t)},
		Clock: remote.Clock{Now: r.clock.Now, Sleep: r.clock.Advance}, Progress: func(string, int) {},
		Found: func(f sync.Finding) { r.findings = append(r.findings, f) },
	}
	r.set(settings...)
	return r
}

// set changes the settings. Whop's one-time plan is a pass of the team plan.
func (r *rig) set(pairs ...string) {
	s := testkit.Settings(slices.Concat([]string{"PAYHOOK_WHOP_COMPANY", fakemerchant.Company}, pairs)...)
	s.Policy.Plans = testkit.Must(s.Policy.Plans.With(billing.Catalog{
		{Kind: billing.Plan, Name: "basic"}, {Kind: billing.Plan, Name: "pro"}, {Kind: billing.Plan, Name: "team"},
		{Kind: billing.Pass, Name: "decade", SoldAs: []string{"plan_team"}, Plan: "team", Lasts: 3650 * 24 * time.Hour},
		{
			Kind: billing.Pack, Name: "tokens", Credits: map[string]int64{"tokens": 100},
			SoldAs: []string{"pri_tokens", "order_variant_5", "polar-tokens", "plan_tokens"},
		},
	}))
	r.syncer.Settings = s
}

func (r *rig) receive(events ...body.Event) { testkit.Ingest(r.T, r.syncer.Store, r.clock, events...) }

// heard puts events' objects into the account, and delivers the events.
func (r *rig) heard(events ...body.Event) {
	r.account.Hold(events...)
	r.receive(events...)
}

// refuse makes one list fail from now on.
func (r *rig) refuse(list string, status int) {
	r.account.Before = func(asked string, _ url.Values) int { return map[string]int{list: status}[asked] }
}

func (r *rig) try() (sync.Report, error) { return r.syncer.Sync(r.Context(), time.Time{}) }

func (r *rig) sync() sync.Report {
	r.Helper()
	return r.syncSince(time.Time{})
}

// syncSince runs a sync that must read everything, and then another that must change nothing.
func (r *rig) syncSince(since time.Time) sync.Report {
	r.Helper()
	r.findings = nil
	report, err := r.syncer.Sync(r.Context(), since)
	testkit.OK(r.T, err)
	findings, before := r.findings, r.versions()
	again, err := r.syncer.Sync(r.Context(), since)
	testkit.OK(r.T, err)
	if after := r.versions(); after != before || again.Added+again.Repaired+again.Unreadable > 0 {
		r.Fatalf("a second run changed\n%s\nto\n%s\nand both found %v", before, after, r.findings)
	}
	r.findings = findings
	return report
}

func (r *rig) versions() string {
	versions := map[string]int64{}
	for record, err := range r.syncer.Store.AllRecords(r.Context()) {
		testkit.OK(r.T, err)
		versions[record.Key.String()] = record.Version
	}
	return fmt.Sprint(versions)
}

// key returns the name of one of the provider's records.
func (r *rig) key(kind billing.Kind, id string) string {
	return billing.Key{Kind: kind, Provider: r.Provider.Name, ID: id}.String()
}

// read returns a record's view, or nil, or a user's entitlements.
func (r *rig) read(what string) any {
	l := ledger.Ledger{Store: r.syncer.Store, Policy: r.syncer.Settings.Policy, Now: r.clock.Now}
	if user, isUser := strings.CutPrefix(what, billing.UserPrefix); isUser {
		return testkit.Must(l.Entitlements(r.Context(), user))
	}
	view, _ := l.View(r.Context(), testkit.Must(billing.ParseKey(what)))
	return view
}

func (r *rig) shows(what string, want any) {
	r.Helper()
	if fault := testkit.Mismatch(want, r.read(what)); fault != "" {
		r.Fatalf("%s%s\nin %v\nafter %v", what, fault, testkit.Generic(r.read(what)), r.findings)
	}
}

func (r *rig) says(got any, phrases ...string) {
	r.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(fmt.Sprint(got), phrase) {
			r.Fatalf("got %v, want something with %q", got, phrase)
		}
	}
}

func (r *rig) event(id string) store.Event {
	return testkit.Must(r.syncer.Store.Event(r.Context(), (&store.Event{Provider: r.Provider.Name, ID: id}).Key()))
}
