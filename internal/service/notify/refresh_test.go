package notify_test

import (
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func (a *app) item() store.Access { return testkit.Must(a.db.Access(a.t.Context(), "u1")) }

func TestAnEventThatLeavesAccessAsItWasWritesNothing(t *testing.T) {
	for _, status := range []string{"active", "unpaid"} {
		a := newApp(t)
		a.after(body.Subscription("created", 0, status))
		before := a.item()
		a.after(body.Subscription("updated", 9, status), body.Invoice("paid", 9, "paid"),
			body.Intent("succeeded", 9, "succeeded", m{"metadata": m{"user_id": "u1"}}))
		testkit.Has(t, a.item(), before)
	}
}

func TestAChangeOfPlanIsAnnounced(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	testkit.Has(t, a.after(body.Subscription("updated", 9, "active", body.On("price_team")))[changed],
		[]m{{"plan": "team", "previous": m{"plan": "pro"}}})
}

func TestAPaymentThatTurnsOutToBeAPurchaseIsAnnounced(t *testing.T) {
	a := newApp(t)
	a.after(body.Intent("succeeded", 0, "succeeded"))
	testkit.Has(t, a.after(body.Purchase("completed", 1))[changed], []m{{"plan": "team"}})
}

func TestARenewalMendsAChangeThatWasNeverHandled(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	testkit.Ingest(t, a.db, a.clock, body.Subscription("updated", 1, "unpaid"))
	a.skipFeed()
	testkit.Has(t, a.after(body.Subscription("updated", 2, "unpaid"))[changed], []m{noAccess})
}

func TestAFirstReleaseUserIsAnnouncedAtTheirNextEventOfAnyKind(t *testing.T) {
	stored := []body.Event{body.Subscription("created", 0, "active"), body.Membership(0, "canceled")}
	for name, c := range map[string]struct {
		replayed []body.Event
		next     body.Event
	}{
		"after a replay":            {stored, body.Subscription("updated", 9, "active")},
		"a new invoice":             {nil, body.Invoice("finalized", 9, "open")},
		"about what grants nothing": {nil, body.Membership(9, "canceled")},
	} {
		a := newApp(t)
		a.storedByFirstRelease(stored...)
		testkit.Has(t, m{name: len(a.after(c.replayed...)[changed])}, m{name: 0})
		testkit.Has(t, m{name: a.after(c.next)[changed]}, m{name: []m{{"plan": "pro", "version": 1}}})
	}
}

func TestAFirstReleaseUserHearsOfAnEndingThatTheClockMade(t *testing.T) {
	a := newApp(t)
	cancelling := m{"cancel_at": a.clock.Now().Add(time.Hour).Unix()}
	a.storedByFirstRelease(body.Subscription("created", 0, "active", cancelling))
	a.clock.Advance(2 * time.Hour)
	testkit.Has(t, a.after(body.Subscription("deleted", 9, "canceled", cancelling))[changed],
		[]m{{"active": false, "previous": m{"active": true}}})
}

func TestAUserStaysForgottenUntilTheyPayAgain(t *testing.T) {
	a, key := newApp(t), billing.Key{Kind: billing.KindSubscription, Provider: "stripe", ID: "sub_1"}
	a.after(body.Subscription("created", 0, "active"))
	testkit.Has(t, a.after(body.Subscription("updated", 1, "unpaid"))[changed], []m{{"erase": false, "under": "u1"}})
	a.commit(testkit.Must(a.db.Records(t.Context(), key))[0].Erasure(billing.TimeOf(a.clock.Now())))
	a.after()
	testkit.Must(a.Announce(t.Context(), "u1"))
	testkit.Has(t, a.after()[changed], []m{{"erase": true, "under": ""}})
	testkit.Has(t, a.item().UserID, "")
	later := int(a.clock.Now().Unix()-body.Start) + 9
	testkit.Has(t, a.after(body.Membership(later, "active"))[changed], []m{{"erase": false, "under": "u1"}})
}

func TestAUserWhoWasToldNoStatusHearsOnlyOfItsChange(t *testing.T) {
	for status, announcements := range map[string]int{"active": 0, "past_due": 1} {
		a := newApp(t)
		a.after(body.Subscription("created", 0, "active"))
		old := a.item()
		old.Current = billing.Access{Active: true, Plan: old.Current.Plan, Plans: old.Current.Plans}
		old.Granting, old.Revision = nil, old.Revision+1
		testkit.OK(t, a.db.PutAccess(t.Context(), old))
		testkit.Has(t, len(a.after(body.Subscription("updated", 9, status))[changed]), announcements)
	}
}

func TestAnAnnouncementCanBeAboveAnEarlierStacks(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	for _, version := range []int{501, 502} {
		testkit.Must(a.AnnounceAbove(t.Context(), "u1", 500))
		testkit.Has(t, a.after()[changed], []m{{"plan": "pro", "version": version}})
	}
}

func TestAUserWhoHoldsOnlyCreditsIsAnnouncedAndErased(t *testing.T) {
	a := newApp(t)
	a.Policy.Plans = testkit.Must(a.Policy.Plans.With(billing.Catalog{
		{Kind: billing.Pack, Name: "pack", Credits: map[string]int64{"tokens": 100}},
	}))
	testkit.Has(t, a.after(body.Purchase("completed", 0, m{"metadata": m{"plan": "pack"}}))[changed],
		[]m{{"active": false, "credits": m{"tokens": 100}}})
	a.erase()
	testkit.Has(t, a.after()[changed], []m{{"credits": m{"tokens": 0}, "erase": true}})
}
