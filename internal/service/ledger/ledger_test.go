package ledger_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

// watched counts a read's calls to the store, and can act before one.
type watched struct {
	store.Reader
	sync.Mutex
	calls       map[string]int
	beforeOwned func(owners []string) (hide bool)
	accessErr   error
}

func (w *watched) count(call string) {
	w.Lock()
	defer w.Unlock()
	w.calls[call]++
}

func (w *watched) Records(ctx context.Context, keys ...billing.Key) ([]billing.Record, error) {
	w.count("records")
	return w.Reader.Records(ctx, keys...)
}

func (w *watched) Owned(ctx context.Context, all bool, owners ...string) ([]billing.Key, error) {
	if w.count("owned"); w.beforeOwned != nil && w.beforeOwned(owners) {
		return nil, nil
	}
	return w.Reader.Owned(ctx, all, owners...)
}

func (w *watched) Access(ctx context.Context, user string) (store.Access, error) {
	if w.accessErr != nil {
		return store.Access{}, w.accessErr
	}
	return w.Reader.Access(ctx, user)
}

func read(t *testing.T, w *watched) billing.Entitlements {
	w.calls = map[string]int{}
	l := ledger.Ledger{Store: w, Policy: testkit.Settings().Policy, Now: new(testkit.Clock).Now}
	return testkit.Must(l.Entitlements(t.Context(), "u1"))
}

func announce(t *testing.T, db store.Backend) { announceUnder(t, db, testkit.Settings().Policy) }

func announceUnder(t *testing.T, db store.Backend, policy billing.Policy) {
	now := new(testkit.Clock).Now
	log := telemetry.New(io.Discard, "", now)
	n := notify.Notifier{Store: store.Store{Backend: db}, Policy: policy, Log: log, Now: now}
	testkit.Must(n.Announce(t.Context(), "u1"))
}

// The first round lists the user's records. Each later one reads records, lists more, or both.
func TestATypicalReadTakesTwoRounds(t *testing.T) {
	db := testkit.NewEmbedded(t)
	testkit.Ingest(t, db, new(testkit.Clock), body.Subscription("created", 0, "active"), body.Checkout("completed", 0))
	announce(t, db)
	w := &watched{Reader: db}
	testkit.Has(t, read(t, w), m{"plan": "pro"})
	testkit.Has(t, w.calls, m{"records": 1, "owned": 2})
}

func TestAnAnnouncementFromBeforeACatalogueCostsNoRound(t *testing.T) {
	db, earlier := testkit.NewEmbedded(t), testkit.Settings().Policy
	testkit.Ingest(t, db, new(testkit.Clock), body.Subscription("created", 0, "active"), body.Checkout("completed", 0))
	earlier.Plans = testkit.Must(earlier.Plans.With(billing.Catalog{
		{Kind: billing.Plan, Name: "pro", Features: []string{"withdrawn"}},
	}))
	announceUnder(t, db, earlier)
	w := &watched{Reader: db}
	testkit.Has(t, read(t, w), m{"plan": "pro"})
	testkit.Has(t, w.calls, m{"records": 1, "owned": 2})
}

func TestAPurchaseIsFoundThroughItsSubscriptionBeforeAnyAnnouncement(t *testing.T) {
	db, policy := testkit.NewEmbedded(t), testkit.Settings().Policy
	testkit.Ingest(t, db, new(testkit.Clock),
		body.Whop("membership.activated", 0,
			m{"id": "mem_1", "status": "completed", "plan_id": "plan_tokens", "metadata": m{"user_id": "u1"}}),
		body.WhopSale(0, m{"plan": m{"id": "plan_tokens"}, "metadata": nil}))
	policy.Plans = testkit.Must(policy.Plans.With(billing.Catalog{
		{Kind: billing.Pack, Name: "pack", SoldAs: []string{"plan_tokens"}, Credits: map[string]int64{"tokens": 5}},
	}))
	l := ledger.Ledger{Store: db, Policy: policy, Now: new(testkit.Clock).Now}
	testkit.Has(t, testkit.Must(l.Entitlements(t.Context(), "u1")), m{"credits": m{"tokens": 5}})
}

func TestEightHundredCustomersTakeThreeRounds(t *testing.T) {
	aws, world := testkit.NewAWS(t), testkit.World{}
	for n := range 800 {
		id := fmt.Sprint("cus_", n)
		world.Apply(testkit.Write(body.Customer(0, "u1", m{"id": id}), testkit.Settings(), new(testkit.Clock)))
	}
	for patches := range slices.Chunk(slices.Collect(maps.Values(world)), 100) {
		testkit.Must(aws.Direct.Commit(t.Context(), store.Write{Patches: patches, Now: new(testkit.Clock).Now}))
	}
	last := body.Subscription("created", 0, "active", body.NoUser, m{"customer": "cus_799"})
	testkit.Ingest(t, aws.Direct, new(testkit.Clock), last)

	w := &watched{Reader: aws.DB}
	testkit.Has(t, read(t, w), m{"plan": "pro"})
	testkit.Has(t, w.calls, m{"records": 2, "owned": 3})
	// Two in the first round, 8 batches and 16 statements of 5 pages in the second, and two in the third.
	testkit.Has(t, len(aws.TakeCalls()), 92)
}

func TestASubscriptionThatMovesDuringTheReadIsFound(t *testing.T) {
	for name, announced := range map[string]bool{"before any announcement": false, "after one of no access": true} {
		t.Run(name, func(t *testing.T) {
			db, clock := testkit.NewEmbedded(t), new(testkit.Clock)
			if testkit.Ingest(t, db, clock, body.Customer(0, "u1")); announced {
				announce(t, db)
			}
			testkit.Ingest(t, db, clock, body.Subscription("created", 0, "active", body.NoUser))
			testkit.Has(t, read(t, &watched{Reader: db, beforeOwned: func(owners []string) bool {
				if owners[0] == "customer/stripe/cus_1" {
					testkit.Ingest(t, db, clock, body.Subscription("updated", 9, "active"))
				}
				return false
			}}), m{"plan": "pro"})
		})
	}
}

func TestAnAnnouncedSubscriptionIsFoundThoughNoListHasIt(t *testing.T) {
	db := testkit.NewEmbedded(t)
	testkit.Ingest(t, db, new(testkit.Clock), body.Customer(0, "u1"),
		body.Subscription("created", 0, "active", body.NoUser))
	announce(t, db)
	testkit.Has(t, read(t, &watched{Reader: db, beforeOwned: func([]string) bool { return true }}), m{"plan": "pro"})
}

func TestAReadDoesNotNeedTheAnnouncements(t *testing.T) {
	db := testkit.NewEmbedded(t)
	testkit.Ingest(t, db, new(testkit.Clock), body.Subscription("created", 0, "active"))
	w := &watched{Reader: db, accessErr: errors.New("denied")}
	testkit.Has(t, read(t, w), m{"plan": "pro"})
	if _, _, err := (ledger.Ledger{Store: w, Now: new(testkit.Clock).Now}).Announced(t.Context(), "u1"); err == nil {
		t.Error("the notifier was not told that it could not read them")
	}
}

func TestAHistoryHasTheRenewalsOfACustomerThatNamesNoUser(t *testing.T) {
	db := testkit.NewEmbedded(t)
	testkit.Ingest(t, db, new(testkit.Clock),
		body.Subscription("created", 0, "active"), body.Invoice("paid", 0, "paid"), body.InvoicePayment(0),
		body.Intent("succeeded", 0, "succeeded", m{"customer": "cus_1"}),
		body.Intent("succeeded", 0, "succeeded", m{"customer": "cus_1", "id": "pi_of_nobody"}))
	held := testkit.Must(ledger.Ledger{Store: db, Now: new(testkit.Clock).Now}.Holdings(t.Context(), "u1", true))
	testkit.Has(t, held,
		[]m{{"key": "invoice/stripe/in_1"}, {"key": "payment/stripe/pi_1"}, {"key": "subscription/stripe/sub_1"}})
}
