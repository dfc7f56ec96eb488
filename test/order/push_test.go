package order

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/model"
)

var pushes = flag.Uint64("pushes", 60, "how many histories to announce to a listener")

var errKilled = errors.New("killed")

// race is one history's events, an operator and the notifier, taking turns at
// random. A turn can also come in the middle of another, at any of its writes.
type race struct {
	*rand.Rand
	t        *testing.T
	store    *memory
	notifier *notify.Notifier
	clock    *testkit.Clock
	users    []string
	events   []body.Event
	lags     bool

	// busy holds the feeds that are being handled, each of which keeps its order.
	busy map[string]bool
	// quiet stops the faults and the operator, so that things can settle.
	quiet bool

	heard map[string]map[int64]heard // by user or record, and version
}

type heard struct {
	ID   string `json:"event_id"`
	Type string `json:"event_type"`
	Data struct {
		notify.AccessChanged
		Provider, ID string
	}
}

func newRace(t *testing.T, seed uint64) *race {
	return newRaceOf(t, seed, model.New(seed), defaults.Policy)
}

func newRaceOf(t *testing.T, seed uint64, h model.History, policy billing.Policy) *race {
	r := &race{
		Rand: rand.New(rand.NewPCG(seed, 4)), t: t, store: newMemory(), clock: new(testkit.Clock), lags: seed%2 == 0,
		users: []string{strings.TrimPrefix(h.User, billing.UserPrefix), "x", "y"},
		busy:  map[string]bool{}, heard: map[string]map[int64]heard{},
	}
	r.events = h.Deliveries(r.Rand)
	r.store.interrupt = r.interrupt
	r.notifier = &notify.Notifier{
		Store: store.Store{Backend: r.store}, Policy: policy, Publishers: []notify.Publisher{r.listen},
		Log: telemetry.New(io.Discard, "", r.clock.Now), Now: r.clock.Now,
	}
	return r
}

func (r *race) listen(_ context.Context, notifications []notify.Notification) error {
	for _, n := range notifications {
		var h heard
		testkit.OK(r.t, json.Unmarshal(n.Body, &h))
		subject := n.Record.String()
		if n.Type == notify.EntitlementsChanged {
			subject = billing.UserPrefix + h.Data.UserID
			if earlier, again := r.heard[subject][h.Data.Version]; again && earlier.ID != h.ID {
				r.t.Fatalf("version %d of %s came under two ids", h.Data.Version, subject)
			}
		}
		if r.heard[subject] == nil {
			r.heard[subject] = map[int64]heard{}
		}
		r.heard[subject][h.Data.Version] = h
	}
	return r.interrupt()
}

func (r *race) interrupt() error {
	if r.quiet {
		return nil
	}
	for len(r.busy) < 3 && r.IntN(3) == 0 {
		r.turn()
	}
	if r.IntN(12) == 0 {
		return errKilled
	}
	return nil
}

func pick[T any](r *race, choices []T) T { return choices[r.IntN(len(choices))] }

func (r *race) anyRecord(kinds ...billing.Kind) (billing.Record, bool) {
	keys := slices.SortedFunc(maps.Keys(r.store.records), func(a, b billing.Key) int {
		return strings.Compare(a.String(), b.String())
	})
	keys = slices.DeleteFunc(keys, func(key billing.Key) bool { return !slices.Contains(kinds, key.Kind) })
	if len(keys) == 0 {
		return billing.Record{}, false
	}
	return r.store.records[pick(r, keys)], true
}

func (r *race) turn() {
	r.clock.Advance(time.Second)
	switch n := r.IntN(20); {
	case n < 5 && len(r.events) > 0:
		r.store.apply(testkit.Write(r.events[0], defaults, r.clock))
		r.events = r.events[1:]
	case n < 7:
		r.operate()
	case n < 9:
		// A record on its way to another owner is in no list for a moment.
		if record, ok := r.anyRecord(billing.Kinds...); ok && r.store.index[record.Key].Owner() != record.Owner() {
			if _, listed := r.store.index[record.Key]; listed {
				delete(r.store.index, record.Key)
			} else {
				r.store.index[record.Key] = record
			}
		}
	case n < 10 && !r.busy["sweep"]:
		r.busy["sweep"] = true
		_, err := r.notifier.Sweep(r.t.Context())
		r.survive(err)
		delete(r.busy, "sweep")
	default:
		r.handle()
	}
	if !r.lags {
		r.store.index = r.store.records
	}
}

// operate links, unlinks, or grants access that soon runs out.
func (r *race) operate() {
	now, user := billing.TimeOf(r.clock.Now()), pick(r, r.users)
	kind := pick(r, []billing.Kind{billing.KindCustomer, billing.KindCustomer, pick(r, billing.Kinds)})
	record, found := r.anyRecord(kind)
	patch := record.Link(pick(r, []string{user, user, ""}), now)
	if !found || r.IntN(6) == 0 {
		key := billing.Key{Kind: billing.KindSubscription, Provider: billing.Manual, ID: fmt.Sprint(now)}
		patch = billing.SlotSnapshot.Put(billing.NewPatch(key), billing.Rank{At: now}, billing.Snapshot{
			Status: billing.Active, Plan: pick(r, []string{"pro", "gift", "month", "tokens", "more"}),
			CancelAt: now + billing.Time(r.IntN(99e6)),
		}).Name(billing.SlotUser, billing.Rank{At: now}, user)
	}
	r.store.apply(store.Write{Patches: []billing.Record{patch}, Now: r.clock.Now})
}

// handle gives the notifier a batch from one feed. A batch that fails comes again
// whole, as does now and then one that did not.
func (r *race) handle() bool {
	feeds := slices.DeleteFunc(slices.Sorted(maps.Keys(r.store.feeds)), func(feed string) bool {
		return r.busy[feed] || len(r.store.feeds[feed]) == 0
	})
	if len(feeds) == 0 {
		return false
	}
	feed := pick(r, feeds)
	r.busy[feed] = true
	defer delete(r.busy, feed)
	batch := r.store.feeds[feed][:1+r.IntN(len(r.store.feeds[feed]))]
	for _, change := range batch {
		if err := r.notifier.Handle(r.t.Context(), change); err != nil {
			r.survive(err)
			return true
		}
	}
	if r.quiet || r.IntN(10) > 0 {
		r.store.feeds[feed] = r.store.feeds[feed][len(batch):]
	}
	return true
}

func (r *race) survive(err error) {
	if !errors.Is(err, errKilled) {
		testkit.OK(r.t, err)
	}
}

// settle lets the notifier finish, while the index may still be behind.
func (r *race) settle() {
	for r.quiet = true; r.handle() || testkit.Must(r.notifier.Sweep(r.t.Context())) > 0; {
		continue
	}
}

func (r *race) latest(subject string) (last heard, versions int) {
	if len(r.heard[subject]) == 0 {
		return last, 0
	}
	return r.heard[subject][slices.Max(slices.Collect(maps.Keys(r.heard[subject])))], len(r.heard[subject])
}

func (r *race) checkUsers(seed uint64) (announced int) {
	for _, user := range r.users {
		subject, told := billing.UserPrefix+user, r.notifier.Policy.Entitlements(user, nil, r.clock.Now()).Access
		_, versions := r.latest(subject)
		for version := range int64(versions) {
			next := r.heard[subject][version+1].Data
			if !next.Previous.Equal(told) || next.Equal(told) {
				r.t.Fatalf("seed %d: version %d of %s does not follow from the one before", seed, version+1, subject)
			}
			told = next.Access
		}
		truth := r.notifier.Policy.Entitlements(user, r.store.records.Of(user), r.clock.Now()).Access
		if fault := testkit.Mismatch(truth, told); fault != "" {
			r.t.Fatalf("seed %d: the listener's copy of %s%s", seed, subject, fault)
		}
		announced += versions
	}
	return announced
}

func (r *race) checkRecords(seed uint64) {
	for key, record := range r.store.records {
		// Only the index leads from a customer to its invoices and renewals.
		last, versions := r.latest(key.String())
		if versions == 0 || r.lags && !record.BearsOnAccess() {
			continue
		}
		if user := r.store.records.Resolve(record).User().ID; last.Data.UserID != user {
			r.t.Fatalf("seed %d: %s was last announced as %q's, and is %q's", seed, key, last.Data.UserID, user)
		}
	}
}

func TestAListenerEndsEqualToTheReadAPI(t *testing.T) {
	t.Parallel()
	announced := 0
	for seed := range *pushes {
		r := newRace(t, seed)
		if seed%4 > 1 {
			r = newRaceOf(t, seed, model.Sold(seed), selling())
		}
		for extra := r.IntN(30); len(r.events) > 0 || extra > 0; r.turn() {
			if len(r.events) == 0 {
				extra--
			}
		}
		r.settle()
		r.checkUsers(seed)
		r.checkRecords(seed)
		r.clock.Advance(time.Hour) // every grant runs out
		r.settle()
		r.checkUsers(seed)
		r.clock.Advance(400 * 24 * time.Hour) // and every pass
		r.settle()
		announced += r.checkUsers(seed)
	}
	if t.Logf("%d histories led to %d announcements", *pushes, announced); announced < 3*int(*pushes) {
		t.Error("too few for the test to mean much")
	}
}
