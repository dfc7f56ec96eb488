//go:build unix

package faults

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// outcome is what a run stored, beside a clean run: the same events and links, merged in memory.
type outcome struct {
	*testing.T
	store   store.Store
	policy  billing.Policy
	stories []story
	events  []store.Event

	clean testkit.World
	// unsynced is the clean run without the syncs, and users is it by user.
	unsynced testkit.World
	users    map[string]billing.Set
	// acknowledged holds the events' keys.
	acknowledged map[string]bool
	// writes is how many versions each record may have. A replay or a link makes
	// a record loose: it need not have one version for each applied event.
	writes map[billing.Key]int64
	loose  map[billing.Key]bool
}

func conclude(t *testing.T, db testkit.Dynamo, old release, all []story) *outcome {
	settings := testkit.Settings()
	x := &outcome{
		T: t, store: store.Store{Backend: db.DB}, policy: selling(), stories: all,
		clean: testkit.World{}, users: map[string]billing.Set{}, acknowledged: map[string]bool{},
		writes: map[billing.Key]int64{}, loose: map[billing.Key]bool{},
	}
	apply := func(e body.Event, replayed bool) {
		w := testkit.Write(e, settings, new(testkit.Clock))
		if x.acknowledged[w.Event.Key()] {
			return
		}
		x.acknowledged[w.Event.Key()] = true
		x.clean.Apply(w)
		for _, patch := range w.Patches {
			if x.writes[patch.Key]++; replayed {
				x.writes[patch.Key], x.loose[patch.Key] = x.writes[patch.Key]+1, true
			}
		}
	}
	for _, e := range old.Sent {
		apply(e, true)
	}
	// An erased user's events must be stored, and give nobody anything.
	acknowledge := func(e body.Event) {
		x.acknowledged[testkit.Write(e, settings, new(testkit.Clock)).Event.Key()] = true
	}
	for _, e := range old.Leaver.Sent {
		acknowledge(e)
	}
	for _, s := range all {
		for _, e := range s.deliveries {
			switch {
			case e.Provider == googleplay.Name:
			case s.erased:
				acknowledge(e)
			default:
				apply(e, false)
			}
		}
	}

	// What a sync, a read from Google, a claim or a grant stores depends on when it ran. They have checks of their own.
	x.unsynced, x.events = maps.Clone(x.clean), testkit.Must(store.Collect(x.store.Events(t.Context(), store.Range{})))
	for _, e := range x.events {
		fetched := strings.HasPrefix(e.ID, stripe.SyncIDPrefix) || e.Provider == googleplay.Name
		switch {
		case e.Erased:
			x.acknowledged[e.Key()] = true
		case fetched || e.Provider == appstore.Name && !x.acknowledged[e.Key()]:
			apply(body.Event{Provider: e.Provider, Raw: testkit.Must(x.store.Event(t.Context(), e.Key())).Body}, false)
		case e.Record.Provider == billing.Manual:
			x.clean[e.Record] = testkit.Must(x.store.Records(t.Context(), e.Record))[0]
			x.writes[e.Record]++
		}
	}

	for key := range erasedPurchases(all) {
		delete(x.clean, key) // only some of the events that made it still have a body
	}

	for _, s := range all {
		x.users[s.user] = billing.Set{}
		if key := s.linked; key.ID != "" {
			x.clean.Apply(store.Write{Patches: []billing.Record{x.clean[key].Link(s.linkedTo, 1)}})
			// A claim may be followed by a transfer.
			x.writes[key], x.loose[key] = x.writes[key]+int64(cmp.Or(len(s.commands), 2)), true
		}
	}
	for key, r := range x.clean {
		user := billing.Set(x.clean).Resolve(r).User().ID
		if x.users[user] == nil {
			x.users[user] = billing.Set{}
		}
		x.users[user][key] = r
	}
	delete(x.users, "")
	return x
}

// ledger reads what the run stored, as at a time.
func (x *outcome) ledger(at time.Time) ledger.Ledger {
	return ledger.Ledger{Store: x.store, Policy: x.policy, Now: func() time.Time { return at }}
}

// modelled returns a record of the clean run, or of another, under the settings that [model.New] is right for.
func modelled(world testkit.World, key string) any { return world.Read(testkit.Settings().Policy, key) }

// entitlements returns a user's in the clean run.
func (x *outcome) entitlements(user string, at time.Time) billing.Entitlements {
	var held []billing.Resolved
	for _, r := range x.users[user] {
		held = append(held, billing.Set(x.clean).Resolve(r))
	}
	slices.SortFunc(held, func(a, b billing.Resolved) int { return strings.Compare(a.Key.String(), b.Key.String()) })
	return x.policy.Entitlements(user, held, at)
}
