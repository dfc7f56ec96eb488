package order

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

var erasures = flag.Uint64("erasures", 9, "how many histories to erase the user of")

const leaver, leaversAddress, leaversName = "leaver", "lee@example.com", "Lee Billingname"

var forwarding = testkit.Settings("PAYHOOK_FORWARD", "stripe:customer.*,stripe:payment_method.*")

// mortal is a store whose writes fail once it has taken so many.
type mortal struct {
	*embedded.DB
	left *atomic.Int64
}

func (m mortal) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	if m.left.Add(-1) < 0 {
		return store.Result{}, errKilled
	}
	return m.DB.Commit(ctx, w)
}

func (m mortal) PutAccess(ctx context.Context, a store.Access) error {
	if m.left.Add(-1) < 0 {
		return errKilled
	}
	return m.DB.PutAccess(ctx, a)
}

// parting is two users' events and the erasure of one, in a random order. The
// notifier falls behind, takes its feeds in any order, and is killed now and then.
type parting struct {
	*rand.Rand
	t        *testing.T
	db       mortal
	store    store.Store
	clock    *testkit.Clock
	notifier *notify.Notifier
	feeds    map[string][]store.Change
	// erased is set once the erasure was asked for, and back if the user buys again.
	erased, back bool
	// known holds the ids of the subscriptions that were stored by then.
	known map[string]bool
	// version is that of the last announcement by then.
	version int64
	told    notify.AccessChanged
}

func newParting(t *testing.T, seed uint64) *parting {
	p := &parting{
		Rand: rand.New(rand.NewPCG(seed, 5)), t: t, db: mortal{testkit.NewEmbedded(t), new(atomic.Int64)},
		clock: new(testkit.Clock), feeds: map[string][]store.Change{}, back: seed%3 == 2,
	}
	p.store = store.Store{Backend: p.db.DB}
	log := telemetry.New(io.Discard, "", p.clock.Now)
	p.notifier = notify.New(store.Store{Backend: p.db}, forwarding, log, p.clock.Now)
	p.notifier.Publishers = []notify.Publisher{p.listen, deliver.Publisher(p.store, p.deliver, time.Hour, p.clock.Now)}
	return p
}

func (p *parting) listen(_ context.Context, notifications []notify.Notification) error {
	for _, n := range notifications {
		var h heard
		testkit.OK(p.t, json.Unmarshal(n.Body, &h))
		switch {
		case n.Type == notify.EntitlementsChanged:
			if h.Data.UserID == leaver && h.Data.Active && !p.back && p.erased && h.Data.Version > p.version {
				p.t.Errorf("after the erasure, the app was sent %s", n.Body)
			}
			if h.Data.UserID == leaver && h.Data.Version > p.told.Version {
				p.told = h.Data.AccessChanged
			}
		case strings.HasPrefix(n.Record.ID, "in_last_") && !p.known[strings.TrimPrefix(n.Record.ID, "in_last_")]:
			// Until its subscription is heard of, a new invoice looks like a new purchase.
		case p.erased && bytes.Contains(n.Body, []byte(leaver)) && !bytes.Contains(n.Body, []byte("_again")):
			p.t.Errorf("after the erasure, the app was sent %s", n.Body)
		}
	}
	return nil
}

func (p *parting) deliver(ctx context.Context, _ time.Duration, ids ...string) error {
	for _, id := range ids {
		d := testkit.Must(p.store.Delivery(ctx, id))
		d.Status, d.Attempts = store.DeliveryDelivered, 1
		testkit.OK(p.t, p.store.SaveDelivery(ctx, d))
	}
	return nil
}

// work has the notifier handle one change, or sweep, with so many writes to live.
func (p *parting) work(life int64) (worked bool) {
	ctx := p.t.Context()
	testkit.OK(p.t, p.db.Drain(ctx, func(_ context.Context, changes []store.Change) (int, error) {
		for _, c := range changes {
			feed := c.After.Key.String() + c.Forward + c.Idle
			if c.Access != nil {
				feed = c.Access.Key
			} else if c.Erase != "" {
				feed = store.Digest(c.Erase)
			}
			p.feeds[feed] = append(p.feeds[feed], c)
		}
		return len(changes), nil
	}))
	p.db.left.Store(life)
	var err error
	if feeds := slices.Sorted(maps.Keys(p.feeds)); len(feeds) > 0 && p.IntN(15) > 0 {
		feed := feeds[p.IntN(len(feeds))]
		if err = p.notifier.Handle(ctx, p.feeds[feed][0]); err == nil {
			if p.feeds[feed] = p.feeds[feed][1:]; len(p.feeds[feed]) == 0 {
				delete(p.feeds, feed)
			}
		}
		worked = true
	} else {
		p.clock.Advance(11 * time.Second)
		var users int
		users, err = p.notifier.Sweep(ctx)
		worked = users > 0 || len(feeds) > 0
	}
	if !errors.Is(err, errKilled) {
		testkit.OK(p.t, err)
	}
	return worked
}

func (p *parting) receive(events []body.Event) {
	p.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	for _, e := range events {
		p.clock.Advance(time.Second)
		testkit.Must(p.db.DB.Commit(p.t.Context(), testkit.Write(e, forwarding, p.clock)))
		for p.IntN(3) > 0 {
			p.work([]int64{1000, 1000, 1000, p.Int64N(4)}[p.IntN(4)])
		}
	}
}

// contents returns all that the store holds, an item to a line.
func (p *parting) contents() (lines []string) {
	ctx := p.t.Context()
	add := func(item any, text []byte) {
		lines = append(lines, string(testkit.Must(json.Marshal(item)))+string(text))
	}
	for _, r := range testkit.Must(store.Collect(p.store.AllRecords(ctx))) {
		add(r, nil)
	}
	for _, a := range testkit.Must(store.Collect(p.store.AllAccess(ctx))) {
		add(a, nil)
	}
	for _, log := range []store.Log{store.Events, store.Deliveries} {
		for _, entry := range testkit.Must(store.Collect(p.store.Entries(ctx, log, store.Range{}))) {
			add(entry, testkit.Must(p.store.Entry(ctx, log, entry.ID)).Body)
		}
	}
	return lines
}

var stripeSubscription = regexp.MustCompile(`"customer":"(cus_\w+)".*"id":"(sub_\w+)"`)

// leaversEvents returns a history's events with the leaver's id and address in
// them, and what Stripe goes on to send once the account is deleted.
func leaversEvents(h model.History, rng *rand.Rand, later int) (history, last []body.Event, customer string) {
	user, subscriptions := `"`+strings.TrimPrefix(h.User, billing.UserPrefix)+`"`, map[string]string{}
	for _, e := range h.Deliveries(rng) {
		text := strings.ReplaceAll(string(e.Bytes()), user, `"`+leaver+`"`)
		if strings.Contains(text, "stranger") {
			continue // a customer that another user has too is spared
		}
		if ids := stripeSubscription.FindStringSubmatch(text); ids != nil {
			subscriptions[ids[2]], customer = ids[1], ids[1]
		}
		if e.Provider == "stripe" {
			const field = `"customer":"cus_`
			text = strings.Replace(text, field, `"customer_email":"`+leaversAddress+`",`+field, 1)
		}
		e.Raw = []byte(text)
		history = append(history, e)
	}
	theirs := body.M{"metadata": body.M{"user_id": leaver}}
	for _, id := range slices.Sorted(maps.Keys(subscriptions)) {
		of := body.M{"customer": subscriptions[id]}
		card := body.M{"id": "pm_1", "billing_details": body.M{"name": leaversName}}
		history = append(history, body.Stripe("payment_method.attached", 0, body.Join(card, of)))
		last = append(last,
			body.Subscription("deleted", later, "canceled", of, theirs, body.M{"id": id}),
			body.Invoice("paid", later, "paid", of, body.M{
				"id": "in_last_" + id, "created": body.Start + later, "customer_email": leaversAddress,
				"parent": body.M{"subscription_details": body.Join(theirs, body.M{"subscription": id})},
			}),
			body.Charge("succeeded", later, 0, of, body.M{
				"payment_intent": "pi_last_" + id, "created": body.Start + later, "receipt_email": leaversAddress,
			}),
			body.Stripe("payment_method.detached", later, card).Was(of),
			body.Stripe("customer.deleted", later, body.M{"id": of["customer"], "email": leaversAddress}))
	}
	return history, last, customer
}

func TestInAnyOrderOfEventsAndAnErasureNoIDOrAddressIsLeft(t *testing.T) {
	t.Parallel()
	for seed := range *erasures {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			p, ctx, stayer := newParting(t, seed), t.Context(), model.New(1_000_000+seed)
			later := int(testkit.Epoch.Unix()-body.Start) + 100_000
			events, last, customer := leaversEvents(model.New(seed), p.Rand, later)
			events = append(events, stayer.Events...)
			p.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
			cut := p.IntN(len(events) + 1)
			p.receive(events[:cut])

			s := erasure.Service{
				Directory: directory.Directory{Store: p.store, Policy: defaults.Policy, Now: p.clock.Now},
				Log:       action.Log{Store: p.store, Retention: time.Hour, Now: p.clock.Now},
			}
			p.clock.Advance(time.Second)
			testkit.OK(t, s.Request(ctx, leaver))
			p.erased, p.known, p.version = true, map[string]bool{}, testkit.Must(p.store.Access(ctx, leaver)).Version
			for _, r := range testkit.Must(store.Collect(p.store.AllRecords(ctx))) {
				p.known[r.Key.ID] = r.Described()
			}
			testkit.Has(t, testkit.Must(s.Ledger().Entitlements(ctx, leaver)), defaults.Policy.NoAccess())

			want := body.M{"active": false, "subscriptions": []any{}, "purchases": []any{}}
			if p.back {
				key := billing.Key{Kind: billing.KindCustomer, Provider: "stripe", ID: customer}
				if !testkit.Must(s.One(ctx, key)).Sealed() {
					customer = "cus_again" // or the old one would be theirs again, with all that comes about it
				}
				again := body.M{"customer": customer, "created": body.Start + later}
				last = append(last,
					body.Subscription("updated", later, "active", again, body.NoUser, body.On("price_basic"),
						body.M{"id": "sub_again"}),
					body.Checkout("completed", later, again,
						body.M{"subscription": "sub_again", "client_reference_id": leaver}))
				want = body.M{"plans": []string{"basic"}, "subscriptions": []body.M{{"id": "sub_again"}}}
			}
			p.receive(slices.Concat(events[cut:], last))
			for turns, idle := 0, 0; idle < 2; turns++ {
				if idle++; p.work(1000) {
					idle = 0
				}
				if turns > 10_000 {
					t.Fatal("the notifier never settles")
				}
			}

			now := testkit.Must(s.Ledger().Entitlements(ctx, leaver))
			if testkit.Has(t, now, want); p.told.Version > 0 || now.Active {
				testkit.Has(t, p.told, now.Access)
			}
			for _, line := range p.contents() {
				theirOwn := p.back && (strings.Contains(line, "_again") || strings.Contains(line, store.AccessNotice) ||
					strings.Contains(line, store.Digest(leaver)+`","user_id"`))
				if strings.Contains(line, leaver) && !theirOwn ||
					strings.Contains(line, leaversAddress) || strings.Contains(line, leaversName) {
					t.Errorf("left: %s", line)
				}
			}
			testkit.Has(t, len(testkit.Must(p.store.Find(ctx, leaversAddress))), 0)
			p.checkSpared(seed, stayer)
		})
	}
}

// checkSpared fails unless another user's records and events are whole.
func (p *parting) checkSpared(seed uint64, h model.History) {
	ctx, world, got := p.t.Context(), testkit.World{}, views{}
	for _, r := range testkit.Must(store.Collect(p.store.AllRecords(ctx))) {
		world[r.Key] = r
	}
	for what := range h.Want {
		got[what] = testkit.OrderFree(world.Read(defaults.Policy, what))
	}
	checkTruth(p.t, seed, h, got)
	for _, e := range h.Events {
		if key := testkit.Write(e, defaults, p.clock).Event.Key(); testkit.Must(p.store.Event(ctx, key)).Erased {
			p.t.Errorf("another user's event %s was erased", key)
		}
	}
}
