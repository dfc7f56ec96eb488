package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

var sub1 = billing.Key{Kind: billing.KindSubscription, Provider: "stripe", ID: "sub_1"}

func ledgerOf(s store.Store) ledger.Ledger {
	return ledger.Ledger{Store: s, Policy: testkit.Settings().Policy, Now: new(testkit.Clock).Now}
}

func ingest(t *testing.T, s store.Store, events ...body.Event) []store.Outcome {
	return testkit.Ingest(t, s, new(testkit.Clock), events...)
}

func link(t *testing.T, s store.Store, clock *testkit.Clock, key billing.Key, user string) {
	patch := billing.NewPatch(key).Link(user, 1)
	testkit.Must(s.Commit(t.Context(), store.Write{Now: clock.Now, Patches: []billing.Record{patch}}))
}

func view(t *testing.T, s store.Store, key billing.Key) billing.View {
	return testkit.Must(ledgerOf(s).View(t.Context(), key))
}

func listEvents(t *testing.T, s store.Store, r store.Range) []store.Event {
	return testkit.Must(store.Collect(s.Events(t.Context(), r)))
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("(-want +got)\n%s", diff)
	}
}

// TestContract is what both stores must do.
func TestContract(t *testing.T) {
	for name, test := range map[string]func(*testing.T, store.Store){
		"each event has one outcome, and is kept":     outcomes,
		"a failed event gives way to its redelivery":  redelivery,
		"of concurrent copies exactly one is applied": concurrentCopies,
		"concurrent ties all count":                   concurrentTies,
		"a body that does not compress is kept whole": largeBody,
		"a user's records follow the strongest link":  ownership,
		"senders' text cannot confuse keys":           oddKeys,
		"ten years leave a record and its read small": tenYears,
		"the largest records still fit":               largestRecords,
		"events list newest first, in pages":          listing,
		"a claim goes to the first version that asks": claims,
		"a delivery cannot be overwritten unseen":     deliveries,
		"a user's announcements go in turn":           announcements,
		"a record is found by its terms":              terms,
		"markers add up":                              markers,
		"many owners are listed at once":              manyOwners,
		"the first copy of a user owns the record":    firstCopyOwns,
		"patches are stored as they merge":            patchesAsMerged,
	} {
		t.Run(name, func(t *testing.T) { testkit.OnBothStores(t, test) })
	}
}

func outcomes(t *testing.T, s store.Store) {
	newer, older := body.Subscription("updated", 9, "past_due"), body.Subscription("updated", 5, "active")
	sameID := body.Membership(0, "active").With(m{"id": newer.Body["id"]})
	ignored, broken := body.Stripe("coupon.created", 0, m{}), body.Subscription("updated", 99, "novel")
	equal(t, ingest(t, s, newer, newer, older, older, sameID, ignored, ignored, broken), []store.Outcome{
		store.Applied, store.Duplicate, store.Stale, store.Duplicate, store.Applied, store.Ignored,
		store.Duplicate, store.Failed,
	})

	// The older event is noted, as the last time that the subscription was paid up.
	testkit.Has(t, view(t, s, sub1), m{"status": "past_due", "version": 2, "event_id": newer.Body["id"]})
	kept := testkit.Must(s.Event(t.Context(), fmt.Sprint("stripe/", older.Body["id"])))
	testkit.Has(t, kept, m{
		"outcome":      "stale",
		"type":         "customer.subscription.updated",
		"record":       sub1,
		"received_at":  testkit.Epoch,
		"processed_at": testkit.Epoch,
		"why":          "a newer state, of " + body.ISO(9) + ", was already stored",
	})
	equal(t, kept.Body, older.Bytes())
	equal(t, kept.ExpiresAt, testkit.Epoch.AddDate(0, 0, 90))
	if _, err := s.Event(t.Context(), "stripe/absent"); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("an absent event gave %v", err)
	}
}

func redelivery(t *testing.T, s store.Store) {
	broken := body.Subscription("updated", 0, "novel")
	mended := body.Subscription("updated", 0, "active").With(m{"id": broken.Body["id"]})
	equal(t, ingest(t, s, broken, broken, mended, broken),
		[]store.Outcome{store.Failed, store.Failed, store.Applied, store.Duplicate})
	equal(t, len(listEvents(t, s, store.Range{Unresolved: true})), 0)
	equal(t, len(listEvents(t, s, store.Range{})), 1)
}

func atOnce(t *testing.T, s store.Store, events []body.Event) (applied int) {
	results := make([]store.Result, len(events))
	var group sync.WaitGroup
	for i, e := range events {
		group.Go(func() {
			var err error
			w := testkit.Write(e, testkit.Settings(), new(testkit.Clock))
			if results[i], err = s.Commit(t.Context(), w); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	return len(slices.DeleteFunc(results, func(r store.Result) bool { return !r.Changed }))
}

func concurrentCopies(t *testing.T, s store.Store) {
	equal(t, atOnce(t, s, slices.Repeat([]body.Event{body.Checkout("completed", 0)}, 16)), 1)
}

func quantityChain(steps int, fields ...m) (events []body.Event) {
	quantity := func(n int) m { return m{"items": m{"data": []m{{"quantity": n, "price": m{"id": "price_pro"}}}}} }
	for n := range steps {
		events = append(events,
			body.Subscription("updated", 9, "active", append(fields, quantity(n+1))...).Was(quantity(n)))
	}
	return events
}

func concurrentTies(t *testing.T, s store.Store) {
	equal(t, atOnce(t, s, quantityChain(12)), 12)
	testkit.Has(t, view(t, s, sub1), m{"quantity": 12, "ambiguous": false, "version": 12})
}

func largeBody(t *testing.T, s store.Store) {
	noise := make([]byte, web.MaxBodyBytes)
	testkit.Must(rand.NewChaCha8([32]byte{}).Read(noise))
	w := testkit.Write(body.Event{Provider: "stripe", Raw: noise}, testkit.Settings(), new(testkit.Clock))
	testkit.Must(s.Commit(t.Context(), w))
	if kept := testkit.Must(s.Event(t.Context(), w.Event.Key())); !bytes.Equal(kept.Body, noise) {
		t.Errorf("got back %d other bytes", len(kept.Body))
	}
	equal(t, len(listEvents(t, s, store.Range{})), 1)
}

func ownership(t *testing.T, s store.Store) {
	clock := new(testkit.Clock)
	holder := func(want string) {
		t.Helper()
		for _, user := range []string{"customer", "session", "metadata", "operator"} {
			if active := testkit.Must(ledgerOf(s).Entitlements(t.Context(), user)).Active; active != (user == want) {
				t.Fatalf("%s has access: %t; it is %s's", user, active, want)
			}
		}
	}
	named := m{"metadata": m{"user_id": "metadata"}}
	testkit.Ingest(t, s, clock, body.Subscription("updated", 1, "active", body.NoUser), body.Customer(99, "customer"))
	holder("customer")
	testkit.Ingest(t, s, clock, body.Checkout("completed", 2, m{"client_reference_id": "session"}),
		body.Subscription("updated", 3, "active", body.NoUser))
	holder("session")
	testkit.Ingest(t, s, clock, body.Subscription("updated", 4, "active", named),
		body.Checkout("async_payment_succeeded", 5, m{"client_reference_id": "session"}))
	holder("metadata")
	link(t, s, clock, sub1, "operator")
	testkit.Ingest(t, s, clock, body.Subscription("updated", 6, "active", named))
	holder("operator")
}

func oddKeys(t *testing.T, s store.Store) {
	users := []string{"a", "a/", "a\x00", "a#b", "../a", "Ä", strings.Repeat("u", billing.MaxUserBytes)}
	for i, user := range users {
		id := fmt.Sprint(user[:min(len(user), 250)], "/", i)
		ingest(t, s,
			body.Subscription("created", 0, "active", m{"id": id, "metadata": m{"user_id": user}}).With(m{"id": id}))
	}
	for _, user := range users {
		testkit.Has(t, testkit.Must(ledgerOf(s).Entitlements(t.Context(), user)),
			m{"subscriptions": []m{{"user_id": user}}})
	}
}

func long(t *testing.T) {
	if testing.Short() {
		t.Skip("too long for -short")
	}
}

func tenYears(t *testing.T, s store.Store) {
	long(t)
	clock := new(testkit.Clock)
	testkit.Ingest(t, s, clock, body.Checkout("completed", 0))
	var firstSize int
	for month := range 120 {
		at := month * 30 * 24 * 3600
		testkit.Ingest(t, s, clock, body.Subscription("updated", at, "active", body.NoUser),
			body.Invoice("paid", at, "paid", m{"id": fmt.Sprint("in_", month)}),
			body.Intent("succeeded", at, "succeeded", m{"id": fmt.Sprint("pi_", month), "customer": "cus_1"}))
		size := len(fmt.Sprint(testkit.Must(ledgerOf(s).Record(t.Context(), sub1)).Facts))
		if month == 0 {
			firstSize = size
		}
		equal(t, size, firstSize)
	}
	// The subscription and its customer, out of 242.
	equal(t, len(testkit.Must(ledgerOf(s).Holdings(t.Context(), "u1", false))), 2)
	equal(t, len(testkit.Must(ledgerOf(s).Holdings(t.Context(), "u1", true))), 242)
}

func largestRecords(t *testing.T, s store.Store) {
	long(t)
	clock, metadata := new(testkit.Clock), m{"user_id": "u1"}
	// All but the last few events are merged beforehand, only to be quick.
	deliver := func(events ...body.Event) {
		world, last := testkit.World{}, len(events)-3
		for _, e := range events[:last] {
			world.Apply(testkit.Write(e, testkit.Settings(), clock))
		}
		testkit.Must(s.Commit(t.Context(), store.Write{Patches: slices.Collect(maps.Values(world)), Now: clock.Now}))
		testkit.Ingest(t, s, clock, events[last:]...)
	}
	deliver(quantityChain(100)...)
	testkit.Has(t, view(t, s, sub1), m{"quantity": 100, "ambiguous": false})
	deliver(quantityChain(900)[100:]...)
	testkit.Has(t, view(t, s, sub1), m{"active": true, "ambiguous": true})

	for n := range 200 {
		metadata[fmt.Sprint("key", n)] = strings.Repeat("<", 500)
	}
	heavy := m{"metadata": metadata}
	events := []body.Event{body.Refund(9, "rf", 1, heavy)}
	for n := range 20 {
		events = append(events, body.Generic("succeeded", 0, heavy, m{"external_payment_id": n}))
	}
	for n := range billing.MaxMembers + 5 {
		events = append(events, body.Refund(5, fmt.Sprintf("%0255d", 999-n), 1))
	}
	deliver(events...)
	testkit.Has(t, view(t, s, pay1), m{"amount_refunded": billing.MaxMembers, "ambiguous": true, "user_id": "u1"})
}

func listing(t *testing.T, s store.Store) {
	const count = 520 // more than a page of either store
	clock := new(testkit.Clock)
	var newestFirst []string
	for n := range count {
		status := map[bool]string{true: "novel", false: "active"}[n%100 == 0]
		e := body.Subscription("updated", n, status, body.NoUser, m{"id": fmt.Sprint("sub_", n%2)})
		testkit.Ingest(t, s, clock, e)
		newestFirst = slices.Insert(newestFirst, 0, e.Body["id"].(string))
		clock.Advance(time.Second)
	}
	ids := func(r store.Range) (ids []string) {
		for _, e := range listEvents(t, s, r) {
			ids = append(ids, e.ID)
		}
		return ids
	}
	equal(t, ids(store.Range{}), newestFirst)
	equal(t, ids(store.Range{Since: testkit.Epoch.Add(10 * time.Second), Until: testkit.Epoch.Add(13 * time.Second)}),
		newestFirst[count-13:count-10])
	equal(t, ids(store.Range{After: testkit.Must(s.Event(t.Context(), "stripe/"+newestFirst[count-3])).Position}),
		newestFirst[count-2:])
	equal(t, len(ids(store.Range{Since: clock.Now(), Until: testkit.Epoch})), 0)
	equal(t, len(ids(store.Range{Unresolved: true})), 6)
	equal(t, len(ids(store.Range{Subject: sub1.String()})), count/2)
	equal(t, len(testkit.Must(store.Collect(s.AllRecords(t.Context())))), 2)
}

func claims(t *testing.T, s store.Store) {
	var won []bool
	for _, version := range []int64{3, 4, 3} {
		won = append(won, testkit.Must(s.Claim(t.Context(), "started", sub1, version)))
	}
	equal(t, append(won, testkit.Must(s.Claim(t.Context(), "other", sub1, 4))), []bool{true, false, true, true})
	equal(t, len(testkit.Must(store.Collect(s.AllRecords(t.Context())))), 0)
}

func deliveries(t *testing.T, s store.Store) {
	fresh := store.Delivery{ID: "ntf_1", Status: store.DeliveryPending, CreatedAt: testkit.Epoch, Body: []byte("{}")}
	testkit.OK(t, s.SaveDelivery(t.Context(), fresh))
	read := testkit.Must(s.Delivery(t.Context(), "ntf_1"))
	equal(t, len(testkit.Must(store.Collect(s.Deliveries(t.Context(), store.Range{Unresolved: true})))), 1)
	read.Status, read.User = store.DeliveryDelivered, "u1"
	testkit.OK(t, s.SaveDelivery(t.Context(), read))
	for _, outdated := range []store.Delivery{fresh, read} {
		if err := s.SaveDelivery(t.Context(), outdated); !errors.Is(err, store.ErrConflict) {
			t.Errorf("saving revision %d again gave %v", outdated.Revision, err)
		}
	}
	equal(t, len(testkit.Must(store.Collect(s.Deliveries(t.Context(), store.Range{Unresolved: true})))), 0)
	equal(t, len(testkit.Must(store.Collect(s.Deliveries(t.Context(), store.Range{Subject: "user/u1"})))), 1)
	equal(t, testkit.Must(s.Delivery(t.Context(), "ntf_1")).Body, fresh.Body)
}
