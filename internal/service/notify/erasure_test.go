package notify_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// afterwards is a second of the provider's clock that is after any test's erasure.
var afterwards = int(testkit.Epoch.Unix()-body.Start) + 3600

var sub1 = billing.Key{Kind: billing.KindSubscription, Provider: "stripe", ID: "sub_1"}

// erase asks for the erasure of u1.
func (a *app) erase() {
	a.Rules = testkit.Settings().Rules
	a.clock.Advance(time.Second)
	s := erasure.Service{Directory: directory.Directory{Store: a.Store, Policy: a.Policy, Now: a.clock.Now}}
	testkit.OK(a.t, s.Request(a.t.Context(), "u1"))
	a.clock.Advance(time.Second)
}

func (a *app) record(key billing.Key) billing.Record {
	return testkit.Must(a.db.Records(a.t.Context(), key))[0]
}

func (a *app) isErased(e body.Event) bool {
	return testkit.Must(a.Store.Event(a.t.Context(), testkit.Write(e, testkit.Settings(), a.clock).Event.Key())).Erased
}

// eventsDown is a store whose events cannot be written.
type eventsDown struct{ store.Backend }

func (d eventsDown) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	if w.Event != nil {
		return store.Result{}, errors.New("outage")
	}
	return d.Backend.Commit(ctx, w)
}

func TestAnErasureThatCannotFinishRaisesTheAlarmUntilTheSweepEndsIt(t *testing.T) {
	a, log, created := newApp(t), new(testkit.Buffer), body.Subscription("created", 0, "active")
	a.after(created)
	a.Log, a.Store.Backend = telemetry.New(log, "stack", a.clock.Now), eventsDown{a.db}
	a.erase()
	testkit.Has(t, a.after()[changed], []m{{"user_id": "u1", "active": false, "erase": true}})
	for _, alarms := range []int{0, 1} {
		a.clock.Advance(3 * time.Minute)
		if _, err := a.Sweep(t.Context()); err == nil {
			t.Fatal("the sweep hid the failure")
		}
		testkit.Has(t, strings.Count(log.String(), `"ErasuresOverdue":1`), alarms)
	}

	a.Store.Backend = a.db
	for _, due := range []int{1, 0} {
		testkit.Has(t, testkit.Must(a.Sweep(t.Context())), due)
	}
	left := m{"named": len(a.record(sub1).Named()), "erased": a.isErased(created), "id": a.item().Erasure.UserID}
	testkit.Has(t, left, m{"named": 0, "erased": true, "id": ""})
	if strings.Contains(log.String(), `"u1"`) {
		t.Errorf("the log names the user: %s", log)
	}
}

func TestAnOldObjectIsErasedThoughItsEventIsNew(t *testing.T) {
	a := newApp(t)
	a.erase()
	a.after()
	old := body.Subscription("updated", afterwards, "active")
	heard := a.after(old)
	testkit.Has(t, heard["subscription.updated"], nil)
	testkit.Has(t, m{"told": len(heard[changed]), "erased": a.isErased(old), "named": len(a.record(sub1).Named())},
		m{"told": 0, "erased": true, "named": 0})

	// It was made in the very second of the erasure.
	fresh := body.Subscription("updated", afterwards, "active", m{"id": "sub_2", "created": testkit.Epoch.Unix() + 1})
	testkit.Has(t, a.after(fresh)[changed], []m{{"user_id": "u1", "plan": "pro"}})
	testkit.Has(t, a.isErased(fresh), false)
}

func TestTheAppHearsOfAnErasedSubscriptionsEndWithoutItsUser(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	a.erase()
	testkit.Has(t, a.after(body.Subscription("deleted", afterwards, "canceled"))["subscription.ended"],
		[]m{{"user_id": nil, "under": "", "status": "canceled"}})
}

func TestAnUnreadableNewPurchaseIsKeptToBeReplayed(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	a.erase()
	old := body.Subscription("updated", afterwards, "actve")
	fresh := body.Subscription("created", afterwards, "actve", m{"id": "sub_2", "created": body.Start + afterwards})
	a.after(old, fresh)
	testkit.Has(t, []bool{a.isErased(old), a.isErased(fresh)}, []bool{true, false})
}

func TestARecordThatPassedToAnotherUserKeepsNoErasedID(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	a.erase()
	a.after()
	a.commit(a.record(sub1).Link("heir", billing.TimeOf(a.clock.Now())))
	testkit.Has(t, a.after()[changed], []m{{"user_id": "heir", "active": true}})
	renewal := body.Subscription("updated", afterwards, "past_due")
	testkit.Has(t, a.after(renewal)[changed], []m{{"user_id": "heir", "status": "past_due"}})
	testkit.Has(t, m{"named": a.record(sub1).Named(), "erased": a.isErased(renewal)},
		m{"named": []string{"heir"}, "erased": true})
}

func TestAPurchaseThatMovedNamesItsErasedUserNowhere(t *testing.T) {
	for from, to := range map[string]string{"u1": "heir", "donor": "u1"} {
		a := newApp(t)
		a.after(body.Subscription("created", 0, "active", m{"metadata": m{"user_id": from}}))
		links := link.Service{
			Directory: directory.Directory{Store: a.Store, Policy: a.Policy, Now: a.clock.Now},
			Log:       action.Log{Store: a.Store, Retention: time.Hour, Now: a.clock.Now},
		}
		testkit.Must(links.Claim(t.Context(), sub1, to, true))
		a.after()
		told := store.Delivery{ID: "ntf_1", Record: sub1, User: to, Body: []byte(`{"previous_user_id":"` + from + `"}`)}
		testkit.OK(t, a.Store.SaveDelivery(t.Context(), told))
		a.erase()
		a.after()
		left := fmt.Sprint(a.record(sub1), string(testkit.Must(a.Store.Delivery(t.Context(), told.ID)).Body))
		for _, listed := range testkit.Must(store.Collect(a.Store.Events(t.Context(), store.Range{}))) {
			e := testkit.Must(a.Store.Event(t.Context(), listed.Key()))
			left += fmt.Sprintln(e.Why, e.User, string(e.Body))
		}
		if strings.Contains(left, `"u1"`) || strings.Contains(left, " u1") {
			t.Errorf("from %s to %s, there is still %s", from, to, left)
		}
		testkit.Has(t, a.record(sub1).OwnUser().ID, map[string]string{"heir": "heir"}[to])
	}
}

func TestASubscriptionThatIsBoughtAgainUnderItsOldIDCounts(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	a.erase()
	a.after()
	patch := testkit.Write(body.Subscription("updated", afterwards, "active"), testkit.Settings(), a.clock).Patches[0]
	a.commit(billing.SlotBought.Put(patch, billing.Rank{At: billing.TimeOf(a.clock.Now())}, billing.Mark{}))
	testkit.Has(t, a.after()[changed], []m{{"user_id": "u1", "active": true, "erase": false}})
}

func TestAUserWhoWasErasedByTheLastReleaseStaysSo(t *testing.T) {
	a := newApp(t)
	testkit.OK(t, a.db.PutAccess(t.Context(), store.Access{
		Key: store.Digest("u1"), Revision: 1, Forgotten: true, ChangedAt: a.clock.Now(), Current: a.Policy.NoAccess(),
	}))
	a.clock.Advance(time.Second)
	testkit.Has(t, len(a.after(body.Subscription("updated", afterwards, "active"))[changed]), 0)
	testkit.Has(t, len(a.record(sub1).Named()), 0)
}

func TestALinkAfterAnErasureStands(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active", body.NoUser))
	a.erase()
	a.after()
	a.commit(a.record(sub1).Link("u1", billing.TimeOf(a.clock.Now())))
	testkit.Has(t, a.after()[changed], []m{{"user_id": "u1", "active": true}})
}

func TestANewInvoiceOfAnErasedSubscriptionIsErasedThoughItNamesTheUser(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	a.erase()
	a.after()
	last := body.Invoice("paid", afterwards, "paid",
		m{"created": body.Start + afterwards, "metadata": m{"user_id": "u1"}})
	testkit.Has(t, a.after(last)["invoice.paid"], []m{{"user_id": nil}})
	testkit.Has(t, a.isErased(last), true)
}

func TestARecordWhoseEventIsGoneIsJudgedByItsFacts(t *testing.T) {
	for second, announced := range map[int]int{0: 0, afterwards: 1} {
		a := newApp(t)
		a.erase()
		a.after()
		a.commit(testkit.Write(body.Subscription("created", second, "active"), testkit.Settings(), a.clock).Patches...)
		testkit.Has(t, len(a.after()[changed]), announced)
	}
}

func TestAnIgnoredEventIsErasedOnlyIfItIsTheErasedUsers(t *testing.T) {
	a, other := newApp(t), m{"user_id": "u2"}
	a.after(body.Subscription("created", 0, "active"),
		body.Subscription("created", 0, "active", m{"id": "sub_2", "customer": "cus_2", "metadata": other}))
	a.erase()
	a.after()
	for name, c := range map[string]struct {
		second int
		object m
		erased bool
	}{
		"an old one that names them":      {0, m{"metadata": m{"user_id": "u1"}}, true},
		"their customer's":                {afterwards, m{"customer": "cus_1"}, true},
		"their subscription's":            {afterwards, m{"subscription": "sub_1", "metadata": other}, true},
		"another user's, on the customer": {afterwards, m{"customer": "cus_1", "metadata": other}, false},
		"another user's subscription's":   {afterwards, m{"customer": "cus_1", "subscription": "sub_2"}, false},
		"a stranger's":                    {0, m{"customer": "cus_3"}, false},
	} {
		e := body.Stripe("quote.finalized", c.second, body.Join(m{"id": "qt_1"}, c.object))
		a.after(e)
		testkit.Has(t, m{name: a.isErased(e)}, m{name: c.erased})
	}
}

func TestAnEventThatNamesAnErasedUserIsErasedThoughItsRecordIsAnothers(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	a.erase()
	a.after()
	e := body.Subscription("created", afterwards, "active", m{
		"id": "sub_2", "customer": "cus_2", "created": body.Start + afterwards,
		"metadata": m{"user_id": "u2", "userId": "u1"},
	})
	stale := e.With(m{"id": "evt_again"})
	testkit.Has(t, a.after(e, stale)[changed], []m{{"user_id": "u2", "active": true}})
	testkit.Has(t, a.isErased(stale), true)
}
