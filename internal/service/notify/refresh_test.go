package notify_test

import (
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func (a *app) item(user string) store.Access { return testkit.Must(a.db.Access(a.t.Context(), user)) }

func TestAnEventThatLeavesAccessAsItWasWritesNothing(t *testing.T) {
	for _, status := range []string{"active", "unpaid"} {
		a := newApp(t)
		a.after(body.Subscription("created", 0, status))
		before := a.item("u1")
		a.after(body.Subscription("updated", 9, status), body.Invoice("paid", 9, "paid"),
			body.Intent("succeeded", 9, "succeeded", m{"metadata": m{"user_id": "u1"}}))
		testkit.Has(t, a.item("u1"), before)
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
	testkit.Has(t, a.item("u1").UserID, "")
	later := int(a.clock.Now().Unix()-body.Start) + 9
	testkit.Has(t, a.after(body.Membership(later, "active"))[changed], []m{{"erase": false, "under": "u1"}})
}
