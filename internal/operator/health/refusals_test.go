package health_test

import (
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/replay"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/service/refusal"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func emptyStack(t *testing.T) (*stack.Stack, *testkit.Clock) {
	clock, db := new(testkit.Clock), store.Store{Backend: testkit.NewEmbedded(t)}
	return &stack.Stack{Store: db, Settings: testkit.Settings(), Now: clock.Now}, clock
}

func TestASyncDoesNotHideAWrongSecret(t *testing.T) {
	stack, clock := emptyStack(t)
	counter := new(refusal.Counter)
	for _, code := range []signature.Code{signature.ErrInvalid, signature.ErrTimestamp} {
		testkit.OK(t, counter.Observe(t.Context(), stack.Store, "stripe", code, clock.Now()))
	}
	clock.Advance(time.Second)
	recovered := testkit.Write(body.Invoice("paid", 0, "paid"), stack.Settings, clock)
	recovered.Event.Recovered = true
	testkit.Must(stack.Store.Commit(t.Context(), recovered))
	clock.Advance(time.Second)
	testkit.Ingest(t, stack.Store, clock, body.Subscription("updated", 0, "active").With(body.M{
		"type": stripe.SyncTypePrefix + "subscription",
	}))
	testkit.Has(t, testkit.Must(stack.Doctor().RecentRefusals(t.Context())),
		[]body.M{{"problem": true}, {"problem": true}})

	clock.Advance(time.Second)
	testkit.Ingest(t, stack.Store, clock, body.Customer(0, "u1"))
	testkit.Has(t, testkit.Must(stack.Doctor().RecentRefusals(t.Context())),
		[]body.M{{"problem": false}, {"problem": false}})
	testkit.Has(t, testkit.Must(stack.Explainer().User(t.Context(), "u1", 0)).Events, []body.M{
		{"source": "a sync", "summary": "Invoice of $19.00 paid"},
		{"source": "a sync", "summary": "Subscription to pro active, renews on 1 January 2100"},
		{"summary": "Customer cus_1 belongs to user u1"},
	})
}

func TestAReplayedEventIsStillASyncs(t *testing.T) {
	stack, clock := emptyStack(t)
	ignored := testkit.Write(body.Subscription("updated", 0, "active"), testkit.Settings("PAYHOOK_MODE", "live"), clock)
	ignored.Event.Recovered = true
	testkit.Must(stack.Store.Commit(t.Context(), ignored))

	replayed := testkit.Must(replay.New(stack.Directory(), stack.Settings, false).
		Stored(t.Context(), ignored.Event.Key()))
	testkit.Has(t, replayed, body.M{"outcome": "applied"})
	testkit.Has(t, testkit.Must(stack.Explainer().User(t.Context(), "u1", 0)).Events, []body.M{{"source": "a sync"}})
}
