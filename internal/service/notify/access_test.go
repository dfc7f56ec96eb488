package notify_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

const changed = "entitlements.changed"

// app is a notifier on the embedded store, and what it has said.
type app struct {
	*notify.Notifier
	sync.Mutex
	t     *testing.T
	db    *embedded.DB
	clock *testkit.Clock
	heard map[string][]m
}

func newApp(t *testing.T) *app {
	a := &app{t: t, db: testkit.NewEmbedded(t), clock: new(testkit.Clock)}
	a.Notifier = &notify.Notifier{
		Store: store.Store{Backend: a.db}, Policy: testkit.Settings().Policy, Publishers: []notify.Publisher{a.hear},
		Log: telemetry.New(io.Discard, "", a.clock.Now), Now: a.clock.Now,
	}
	return a
}

func (a *app) hear(_ context.Context, notifications []notify.Notification) error {
	a.Lock()
	defer a.Unlock()
	for _, n := range notifications {
		var decoded notification
		testkit.Must(0, json.Unmarshal(n.Body, &decoded))
		data := body.Join(decoded.Data, m{"notification": n.ID, "erase": n.Erase, "under": n.User})
		a.heard[decoded.Type] = append(a.heard[decoded.Type], data)
	}
	return nil
}

// after delivers events, and returns the data of what is then announced, by type.
func (a *app) after(events ...body.Event) map[string][]m {
	a.heard = map[string][]m{}
	testkit.Ingest(a.t, a.db, a.clock, events...)
	testkit.OK(a.t, a.db.Drain(a.t.Context(), a.HandleAll))
	slices.SortStableFunc(a.heard[changed], func(x, y m) int {
		return slices.Compare([]string{fmt.Sprint(x["user_id"])}, []string{fmt.Sprint(y["user_id"])})
	})
	return a.heard
}

func (a *app) commit(patches ...billing.Record) {
	testkit.Must(a.db.Commit(a.t.Context(), store.Write{Patches: patches, Now: a.clock.Now}))
}

// storedByFirstRelease stores events without the fields that came later, and announces nothing.
func (a *app) storedByFirstRelease(events ...body.Event) {
	for _, e := range events {
		patches := testkit.Write(e, testkit.Settings(), a.clock).Patches
		for _, patch := range patches {
			for _, fact := range patch.Facts {
				fact.Values[0] = regexp.MustCompile(`,"(rev|live)":\w+`).ReplaceAllString(fact.Values[0], "")
			}
		}
		a.commit(patches...)
	}
	a.skipFeed()
}

func (a *app) skipFeed() {
	testkit.OK(a.t,
		a.db.Drain(a.t.Context(), func(_ context.Context, c []store.Change) (int, error) { return len(c), nil }))
}

var noAccess = m{"active": false, "plan": "free", "plans": []string{}, "valid_until": nil}

func TestAccessIsAnnouncedWhenItChanges(t *testing.T) {
	a := newApp(t)
	testkit.Has(t, a.after(body.Subscription("created", 0, "active"))[changed], []m{{
		"user_id": "u1", "active": true, "plan": "pro", "plans": []string{"pro"}, "valid_until": nil,
		"previous": noAccess, "version": 1,
	}})
	testkit.Has(t, len(a.after(body.Subscription("updated", 1, "active"), body.Membership(0, "past_due"))[changed]), 0)

	end := a.clock.Now().Add(time.Hour)
	heard := a.after(body.Membership(9, "canceled"),
		body.Subscription("updated", 9, "active", m{"cancel_at": end.Unix()}))
	testkit.Has(t, heard[changed], []m{{"plan": "pro", "valid_until": end, "version": 2}})
	a.clock.Advance(time.Hour - time.Second)
	testkit.Has(t, testkit.Must(a.Sweep(t.Context())), 0)
	a.clock.Advance(time.Second)
	testkit.Has(t, testkit.Must(a.Sweep(t.Context())), 1)
	testkit.Has(t, a.after()[changed], []m{body.Join(noAccess, m{"previous": m{"plan": "pro"}, "version": 3})})

	testkit.Must(a.Announce(t.Context(), "u1"))
	testkit.Has(t, a.after()[changed], []m{{"active": false, "version": 4}})
}

func TestBothUsersHearOfAMove(t *testing.T) {
	a := newApp(t)
	a.after(body.Customer(0, "u1"), body.Subscription("created", 0, "active", body.NoUser),
		body.Invoice("paid", 0, "paid"))
	moved := []m{{"user_id": "u2", "previous_user_id": "u1"}}
	testkit.Has(t, a.after(body.Customer(9, "u2")), m{
		changed:                []m{{"user_id": "u1", "active": false}, {"user_id": "u2", "active": true}},
		"subscription.updated": moved, "invoice.updated": moved,
	})
	data := a.after(body.Subscription("updated", 10, "past_due", body.NoUser))["subscription.updated"][0]
	if _, named := data["previous_user_id"]; named {
		t.Errorf("a record that stayed has %v", data)
	}
}

func TestAnInvoiceThatIsGivenUpIsAnnounced(t *testing.T) {
	a := newApp(t)
	testkit.Has(t, len(a.after(body.Invoice("finalized", 0, "open"))), 0)
	for i, status := range []string{"uncollectible", "void"} {
		testkit.Has(t, a.after(body.Invoice("voided", i+1, status)), m{"invoice.updated": []m{{"status": status}}})
	}
}

func TestAPaymentThatCameBeforeItsInvoiceGetsItsUser(t *testing.T) {
	a := newApp(t)
	a.after(body.Intent("succeeded", 0, "succeeded", m{"customer": "cus_1"}), body.InvoicePayment(0))
	heard := a.after(body.Invoice("paid", 0, "paid", m{"metadata": m{"user_id": "u1"}}))
	testkit.Has(t, heard["payment.updated"], []m{{"user_id": "u1", "subscription_id": "sub_1"}})
}

type counting struct {
	store.Backend
	commits chan bool
}

func (c counting) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	c.commits <- true
	return c.Backend.Commit(ctx, w)
}

func TestALateLinkNotesManyInvoicesInFewWrites(t *testing.T) {
	a, world := newApp(t), testkit.World{}
	for n := range 120 {
		world.Apply(
			testkit.Write(body.Invoice("voided", 0, "void", m{"id": fmt.Sprint("in_", n)}), testkit.Settings(),
				a.clock),
		)
	}
	a.commit(slices.Collect(maps.Values(world))...)
	a.after()
	commits := make(chan bool, 1000)
	a.Store.Backend = counting{a.db, commits}
	testkit.Has(t, []int{len(a.after(body.Customer(0, "u1"))["invoice.updated"]), len(commits)}, []int{120, 3})
}

func TestUsersFromTheFirstRelease(t *testing.T) {
	stored := []body.Event{
		body.Subscription("created", 0, "active", body.NoUser), body.Customer(0, "u1"),
		body.Membership(0, "active", m{"variant_id": "price_basic"}),
	}
	both := m{"plans": []string{"basic", "pro"}}
	for name, c := range map[string]struct {
		events []body.Event
		want   []m
	}{
		"hear nothing of a replay": {stored, nil},
		"hear at their next event": {
			[]body.Event{body.Subscription("updated", 9, "active", body.NoUser)},
			[]m{body.Join(both, m{"previous": both, "version": 1})},
		},
		"hear of an ending": {
			[]body.Event{body.Subscription("deleted", 9, "canceled", body.NoUser), body.Membership(9, "canceled")},
			[]m{{"active": false}},
		},
		"hear of a move": {
			[]body.Event{body.Customer(9, "u2")},
			[]m{
				{"user_id": "u1", "plan": "basic", "previous": both},
				{"user_id": "u2", "plan": "pro", "previous": noAccess},
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t)
			a.storedByFirstRelease(stored...)
			heard := a.after(c.events...)
			testkit.Has(t, heard[changed], c.want)
			if c.want == nil {
				testkit.Has(t, heard["subscription.updated"], nil)
			}
		})
	}
}

func TestAForgottenUserIsAnnouncedOnceMoreAndNotKept(t *testing.T) {
	a := newApp(t)
	a.after(body.Subscription("created", 0, "active"))
	key := billing.Key{Kind: billing.KindSubscription, Provider: "stripe", ID: "sub_1"}
	a.commit(testkit.Must(a.db.Records(t.Context(), key))[0].Erasure(billing.TimeOf(a.clock.Now())))
	heard := a.after()
	testkit.Has(t, heard[changed], []m{{"user_id": "u1", "active": false, "erase": true}})
	testkit.Has(t, len(heard), 1)
	testkit.Has(t, testkit.Must(a.db.Access(t.Context(), "u1")).UserID, "")
	testkit.Has(t, len(a.after(body.Subscription("updated", 9, "active"))[changed]), 0)
}
