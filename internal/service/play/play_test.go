package play_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	gosync "sync"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/googleplay/playapi"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/play"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
)

type m = body.M

var (
	nobody = body.PlayUser(nil)
	lapsed = body.PlayLines(body.PlayLine("price_pro", m{"expiryTime": body.ISO(9)}))
)

// rig is a reader on a real store, with the feed and the queue in the test's hands.
type rig struct {
	*testing.T
	store.Store
	google  *fakegoogle.Google
	clock   *testkit.Clock
	secrets testkit.Secrets
	reader  *play.Reader
	log     *testkit.Buffer
	queued  map[billing.Key]time.Time
	// full makes every write fail.
	full bool
	// turn guards queued, as a sync commits side by side.
	turn gosync.Mutex
}

func newRig(t *testing.T, s store.Store) *rig {
	r := &rig{
		T: t, Store: s, clock: new(testkit.Clock), log: new(testkit.Buffer), queued: map[billing.Key]time.Time{},
		secrets: testkit.Secrets{googleplay.APIKey.Name: fakegoogle.KeyFile()},
	}
	r.google = fakegoogle.New(r.clock.Now)
	t.Cleanup(r.google.Close)
	r.reader = &play.Reader{
		Store: r, Google: &playapi.Google{Secrets: r.secrets, Base: r.google.URL, Clock: r.remoteClock()},
		Settings: testkit.Settings(googleplay.AppsVariable, body.PlayApp),
		Log:      telemetry.New(r.log, "test", r.clock.Now), Now: r.clock.Now,
	}
	return r
}

func embeddedRig(t *testing.T) *rig { return newRig(t, store.Store{Backend: testkit.NewEmbedded(t)}) }

func (r *rig) remoteClock() remote.Clock {
	return remote.Clock{Now: r.clock.Now, Sleep: r.clock.Advance}
}

// Commit hands each change to the follower, as the notifier does.
func (r *rig) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	if r.full {
		return store.Result{}, errors.New("the store is full")
	}
	follow := play.Follower(func(_ context.Context, key billing.Key, _ int64) error {
		r.turn.Lock()
		defer r.turn.Unlock()
		r.queued[key] = r.clock.Now()
		return nil
	})
	for _, patch := range w.Patches {
		before := testkit.Must(r.ledger().Record(ctx, patch.Key))
		if after, changed := before.Apply(patch); changed {
			testkit.OK(r, follow(ctx, store.Change{Before: before, After: after}))
		}
	}
	return r.Store.Commit(ctx, w)
}

func (r *rig) ledger() ledger.Ledger {
	return ledger.Ledger{Store: r.Store, Policy: r.reader.Settings.Policy, Now: r.clock.Now}
}

// sell changes a purchase at Google, and notifies.
func (r *rig) sell(token string, purchase m, orders ...m) {
	r.google.Put(token, purchase, orders...)
	r.notify(body.PlayKind(purchase), token)
}

func (r *rig) notify(kind, token string) {
	r.clock.Advance(time.Second)
	testkit.Ingest(r, r, r.clock, body.PlayNotice(kind, token))
}

// work tries what is queued, once each, and checks what is then left and acknowledged.
func (r *rig) work(left, acknowledgements int) {
	r.Helper()
	round := r.queued
	r.queued = map[billing.Key]time.Time{}
	for key, since := range round {
		if !r.reader.Settle(r.Context(), key, since) {
			r.queued[key] = since
		}
	}
	if got := r.google.Calls(":acknowledge"); len(r.queued) != left || got != acknowledgements {
		r.Fatalf(
			"%v is left after %d acknowledgements, want %d after %d\n%s",
			r.queued,
			got,
			left,
			acknowledgements,
			r.log,
		)
	}
}

func (r *rig) has(plans ...string) {
	r.Helper()
	testkit.Has(r, testkit.Must(r.ledger().Entitlements(r.Context(), "u1")), m{"plans": append([]string{}, plans...)})
}

func (r *rig) view(key string) billing.View {
	return testkit.Must(r.ledger().View(r.Context(), testkit.Must(billing.ParseKey(key))))
}

func (r *rig) link(key billing.Key) {
	testkit.Must(
		r.Commit(
			r.Context(),
			store.Write{Patches: []billing.Record{billing.NewPatch(key).Link("u1", 1)}, Now: r.clock.Now},
		),
	)
}

func (r *rig) failed() []store.Event {
	return testkit.Must(store.Collect(r.Events(r.Context(), store.Range{Unresolved: true})))
}

func TestAPurchaseIsReadStoredAndThenAcknowledgedOnce(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		r, long := newRig(t, s), strings.Repeat("t?#%", 225)
		r.sell(
			long,
			body.PlaySubscription(
				"ACTIVE",
				body.PlayLines(body.PlayLine("price_pro", m{"latestSuccessfulOrderId": "GPA.2"})),
			),
		)
		r.sell(
			long[1:],
			body.PlayProduct("PURCHASED"),
			body.PlayOrder("GPA.1", 0, m{"buyerAddress": m{"buyerPostcode": "N1 9GU"}}),
		)
		r.full = true
		r.work(2, 0)
		r.full = false
		r.work(0, 2)
		r.has("pro", "team")
		testkit.Has(t, r.view("payment/googleplay/GPA.1"), m{"amount": 999})

		r.notify("subscription", long)
		r.work(0, 2)
		for _, e := range testkit.Must(store.Collect(r.Events(t.Context(), store.Range{}))) {
			stored := testkit.Must(r.Event(t.Context(), e.Key()))
			if e.Outcome != store.Applied || strings.Contains(string(stored.Body), "9GU") {
				t.Errorf("stored %s as %s", stored.Body, e.Outcome)
			}
			// A replay asks for no read.
			again := testkit.Write(
				body.Event{Provider: e.Provider, Raw: stored.Body},
				r.reader.Settings,
				new(testkit.Clock),
			)
			again.Replace = true
			testkit.Has(t, []any{testkit.Must(r.Commit(t.Context(), again)).Changed, len(r.queued)}, []any{false, 0})
		}
		testkit.Has(t, r.google.Calls("/token")-r.google.Calls("/tokens/"), 1)
	})
}

func TestAReaderWhoseClockIsAheadMissesNoNotification(t *testing.T) {
	r := embeddedRig(t)
	r.reader.Now = func() time.Time { return r.clock.Now().Add(time.Hour) }
	r.sell("t1", body.PlaySubscription("ACTIVE"))
	r.work(0, 1)
	r.reader.Now = r.clock.Now // and another instance's is not
	r.sell("t1", body.PlaySubscription("EXPIRED"))
	r.work(0, 1)
	r.has()
}

func TestAnOutageOnlyDelays(t *testing.T) {
	for _, c := range []struct {
		path   string
		status int
	}{
		{"/", 503}, {"/", 400},
		{"v2/tokens", 401}, {"v2/tokens", 403}, {"v2/tokens", 429}, {"v2/tokens", 410}, {"v2/tokens", 302},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			r := embeddedRig(t)
			r.google.Fail(c.path, c.status)
			r.sell("t1", body.PlaySubscription("ACTIVE"))
			r.work(1, 0)
			r.has()
			r.google.Fail(c.path, 0)
			r.work(0, 1)
			r.has("pro")
			if log := r.log.String(); !strings.Contains(log, fmt.Sprint(c.status)) ||
				strings.Contains(log, "example-access-token") {
				t.Errorf("the log is %s", log)
			}
		})
	}
}

func TestAMissingKeyAndAnUnknownAppOnlyDelay(t *testing.T) {
	r := embeddedRig(t)
	delete(r.secrets, googleplay.APIKey.Name)
	r.sell("t1", body.PlaySubscription("ACTIVE"))
	testkit.Ingest(t, r, r.clock,
		body.PlayPush(m{"packageName": "com.example.new", "subscriptionNotification": m{"purchaseToken": "t2"}}))
	r.work(2, 0)
	r.secrets[googleplay.APIKey.Name] = fakegoogle.KeyFile()
	r.work(1, 1)
}

func TestARefusedAcknowledgementIsTriedAgainUnlessTheSaleWasUndone(t *testing.T) {
	r := embeddedRig(t)
	r.google.Fail(":acknowledge", http.StatusBadRequest)
	r.sell("t1", body.PlaySubscription("ACTIVE"))
	r.sell("p1", body.PlayProduct("PURCHASED"))
	r.work(2, 2)
	r.has("pro", "team")
	r.google.Fail(":acknowledge", 0)
	r.google.Put("p1", body.PlayProduct("CANCELLED"))
	r.work(0, 3)
	r.has("pro")
}

func TestAnOrderThatCannotBeReadHoldsUpNothing(t *testing.T) {
	r := embeddedRig(t)
	r.google.Fail("orders/", http.StatusServiceUnavailable)
	r.sell("p1", body.PlayProduct("PURCHASED"), body.PlayOrder("GPA.1", 0))
	r.work(1, 1)
	r.has("team")
	r.google.Fail("orders/", 0)
	r.work(0, 1)
	testkit.Has(t, r.view("payment/googleplay/GPA.1"), m{"amount": 999})
}

func TestOnlyWhatIsPaidAndHasAUserIsAcknowledged(t *testing.T) {
	r := embeddedRig(t)
	r.sell("t1", body.PlaySubscription("PENDING"))
	r.sell("p1", body.PlayProduct("PENDING", m{"orderId": "GPA.0"}))
	r.work(0, 0)

	r.sell("t2", body.PlaySubscription("ACTIVE", nobody))
	r.sell("p2", body.PlayProduct("PURCHASED", m{"obfuscatedExternalAccountId": nil}))
	r.work(2, 0)
	r.work(2, 0)
	testkit.Has(t, r.google.Calls("v2/tokens"), 4) // waiting costs no call
	r.link(billing.Key{Kind: billing.KindPayment, Provider: googleplay.Name, ID: "GPA.1"})
	r.work(1, 1)
	r.clock.Advance(googleplay.RefundAfter)
	r.work(0, 1)
}

func TestAnUpgradeReadsAnUnknownPredecessorForItsUser(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		r := newRig(t, s)
		upgrade := func(from string) m {
			return body.PlaySubscription(
				"ACTIVE",
				nobody,
				m{"linkedPurchaseToken": from},
				body.PlayLines(body.PlayLine("price_team")),
			)
		}
		r.google.Put(
			"t1",
			body.PlaySubscription("ACTIVE", m{"acknowledgementState": "ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED"}),
		)
		r.sell("t2", upgrade("t1"))
		r.work(2, 0)
		delete(r.queued, billing.Key{Kind: billing.KindSubscription, Provider: googleplay.Name, ID: "t2"})
		r.work(0, 0)
		r.has("team") // with no notifier
		r.notify("subscription", "t2")
		r.work(0, 1)

		r.sell("t4", upgrade("forgotten"))
		r.work(2, 1)
		r.work(1, 1)
		testkit.Has(t, len(r.failed()), 0)
	})
}

func TestAnAnswerOfNoUseFailsOnceAndTakesNothingAway(t *testing.T) {
	r := embeddedRig(t)
	r.sell("t1", body.PlaySubscription("ACTIVE"))
	r.work(0, 1)
	r.sell("t1", body.PlaySubscription("UNHEARD_OF"))
	r.notify("subscription", "unknown")
	r.work(0, 1)
	r.google.Fail("tokens/t1", http.StatusGone)
	r.notify("subscription", "t1")
	r.work(1, 1)
	r.clock.Advance(time.Hour)
	r.work(0, 1)
	r.has("pro")
	testkit.Has(t, []int{len(r.failed()), strings.Count(r.log.String(), `"FailedEvents":1`)}, []int{3, 3})
}

func TestGoneEndsASubscriptionThatHadRunOut(t *testing.T) {
	r := embeddedRig(t)
	r.sell("t1", body.PlaySubscription("ACTIVE", lapsed))
	r.work(0, 1)
	r.has("pro")
	r.google.Fail("tokens/t1", http.StatusGone)
	r.notify("subscription", "t1")
	r.work(0, 1)
	testkit.Has(t, r.view("subscription/googleplay/t1"),
		m{"status": "expired", "active": false, "user_id": "u1", "plan": "pro", "livemode": true})
}

func TestClaims(t *testing.T) {
	r := embeddedRig(t)
	claim := func(id string) (billing.Key, error) { return r.reader.Proof().Store(t.Context(), id) }
	r.google.Put("t1", body.PlaySubscription("ACTIVE", nobody))
	r.google.Put("p1", body.PlayProduct("PURCHASED", m{"obfuscatedExternalAccountId": nil}))
	r.google.Put("p2", body.PlayProduct("PENDING", m{"orderId": nil}))
	for _, id := range []string{"unknown", "p2", "../t1"} {
		if _, err := claim(id); !errors.Is(err, store.ErrNotFound) {
			t.Errorf("%s: %v", id, err)
		}
	}
	testkit.Has(t, len(testkit.Must(store.Collect(r.Events(t.Context(), store.Range{})))), 0)

	r.link(testkit.Must(claim("t1")))
	r.link(testkit.Must(claim("p1")))
	r.has("pro", "team")
	r.work(0, 2)

	r.google.Fail("/", http.StatusServiceUnavailable)
	for _, id := range []string{"p1", "GPA.1"} {
		testkit.Has(t, testkit.Must(claim(id)), "payment/googleplay/GPA.1")
	}
	if _, err := claim("new"); err == nil || errors.Is(err, store.ErrNotFound) {
		t.Errorf("in an outage: %v", err)
	}
}

func TestASyncReadsWhatMayHaveChangedUnheard(t *testing.T) {
	r := embeddedRig(t)
	run := func(schedule bool) (found []string) {
		s := sync.Syncer{
			API: playapi.API, Key: fakegoogle.KeyFile(), Base: r.google.URL, Clock: r.remoteClock(),
			Store: store.Store{Backend: r}, Settings: r.reader.Settings, Progress: func(string, int) {},
			Found: func(f sync.Finding) { found = append(found, f.Object) },
		}
		if schedule {
			testkit.Must(s.Recover(t.Context()))
		} else {
			testkit.Must(s.Sync(t.Context(), time.Time{}))
		}
		slices.Sort(found)
		return slices.DeleteFunc(found, func(token string) bool { return token == "" })
	}
	var want []string
	for n := range 27 { // more than a page
		want = append(want, fmt.Sprintf("expired%02d", n))
		r.sell(want[n], body.PlaySubscription("ACTIVE", lapsed))
	}
	quiet := body.PlaySubscription("ACTIVE", body.PlayUser("u2"))
	r.sell("quiet", quiet)
	r.sell("revoked", body.PlaySubscription("ACTIVE"))
	r.sell("voided", body.PlayProduct("PURCHASED"))
	r.sell("pending", body.PlayProduct("PENDING", m{"orderId": nil}))
	r.work(0, 30)
	r.sell("unread", quiet)
	clear(r.queued)

	for _, token := range append(want, "revoked") {
		r.google.Put(token, body.PlaySubscription("EXPIRED", lapsed))
	}
	r.google.Put("pending", body.PlayProduct("PURCHASED", m{"orderId": "GPA.3", "obfuscatedExternalAccountId": "u2"}))
	r.google.Void(m{"purchaseToken": "stranger", "orderId": "GPA.9"},
		m{"purchaseToken": "voided", "orderId": "GPA.1"}, m{"purchaseToken": "revoked", "orderId": "GPA.2"})
	testkit.Has(t, run(true), append(want, "pending", "revoked", "unread", "voided"))
	r.has()
	r.work(0, 32)

	reads := r.google.Calls("v2/tokens")
	testkit.Has(
		t,
		[]int{len(run(false)), r.google.Calls("v2/tokens"), r.google.Calls("v2/tokens/quiet")},
		[]int{0, reads, 1},
	)
}
