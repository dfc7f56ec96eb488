//go:build unix

package faults

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// due returns the records that must have had their once-only notification.
func (x *outcome) due() (records []string) {
	for key := range x.clean {
		var due bool
		switch v := x.clean.Read(x.policy, key.String()).(type) {
		case billing.Subscription:
			due = v.Active && v.UserID != nil
		case billing.Payment:
			due = v.Collected
		case billing.Invoice:
			due = v.Status == billing.Paid
		}
		if due {
			records = append(records, key.String())
		}
	}
	return records
}

// checkApp holds what the app heard against the read API.
func (x *outcome) checkApp(s *server, app *app) {
	// An app that has heard nothing of a user takes them for free.
	kept := func(user string) access {
		if a, heard := app.access[user]; heard {
			return a
		}
		return accessIn(x.policy.NoAccess())
	}
	due, final := x.due(), map[string]access{}
	for user := range x.users {
		final[user] = accessIn(x.entitlements(user, time.Now().Add(time.Minute))) // after the short grants
	}
	app.await(func() bool {
		maps.DeleteFunc(final, func(user string, a access) bool { return cmp.Equal(a, kept(user)) })
		return len(final) == 0 && !slices.ContainsFunc(due, func(record string) bool { return app.ids[record] == nil })
	})

	app.Lock()
	defer app.Unlock()
	for _, record := range due {
		if app.ids[record] == nil {
			x.Errorf("%s was never announced", record)
		}
	}
	for record, ids := range app.ids {
		if len(ids) > 1 {
			x.Errorf("%s was announced under the ids %v", record, ids)
		}
	}
	users := slices.AppendSeq(slices.Collect(maps.Keys(x.users)), maps.Keys(app.access))
	slices.Sort(users)
	users = slices.Compact(users)
	for _, user := range users {
		if diff := cmp.Diff(s.access(user), kept(user)); diff != "" {
			x.Errorf("for %s, the read API and the app's version %d differ:\n%s", user, app.versions[user], diff)
		}
	}
	x.Logf("%d once-only notifications were due; %d users were compared with the read API", len(due), len(users))
}

// checkEvents finds every acknowledged event, and some of each provider.
func (x *outcome) checkEvents() {
	lost, applied := maps.Clone(x.acknowledged), map[string]int{}
	for _, e := range x.events {
		if delete(lost, e.Key()); e.Outcome == store.Applied {
			applied[e.Provider]++
		}
	}
	if len(lost) > 0 {
		x.Errorf("acknowledged and lost: %v", lost)
	}
	for _, name := range providers.Names() {
		if applied[name] == 0 {
			x.Errorf("no event of %s was applied", name)
		}
	}
	x.Logf("%d distinct events are stored; applied, by provider: %v", len(x.events), applied)
}

// checkRecords holds each record and user against the clean run.
func (x *outcome) checkRecords() {
	stored, applied := testkit.World{}, map[billing.Key]int64{}
	for _, r := range testkit.Must(store.Collect(x.store.AllRecords(x.Context()))) {
		stored[r.Key] = r
	}
	for _, e := range x.events {
		if e.Outcome == store.Applied {
			applied[e.Record]++
		}
	}
	same := func(what string, clean, got any) {
		if diff := cmp.Diff(testkit.OrderFree(clean), testkit.OrderFree(got)); diff != "" {
			x.Errorf("%s differs from a clean run's:\n%s", what, diff)
		}
	}
	for key := range x.clean {
		clean, got := x.clean.Read(x.policy, key.String()), stored.Read(x.policy, key.String())
		if p, ok := got.(billing.Payment); ok && x.loose[key] && key.Provider == "whop" {
			// The first release dated a payment by its latest refund event, and no replay lowers a date.
			p.UpdatedAt = clean.(billing.Payment).UpdatedAt
			got = p
		}
		same(key.String(), clean, got)
		// Each version is one event's, or one of the notifier's notes. The changes of a
		// record's three parents may race, and each write a note of the same tier.
		r := stored[key]
		notes := billing.SlotInherited.In(r).Tier
		versions := r.Version - notes - int64(len(r.Dependents()))
		fewest := versions - 2*notes
		// No other record shares the events of these payments.
		exact := key.Kind == billing.KindPayment && (key.Provider == "stripe" || key.Provider == "payments")
		doubled := fewest > x.writes[key] ||
			exact && !x.loose[key] && (fewest > applied[key] || versions < applied[key])
		if doubled && key.Kind != billing.KindCustomer {
			x.Errorf("%s has %d versions from %d events, %d applied", key, versions, x.writes[key], applied[key])
		}
	}
	l := x.ledger(testkit.Epoch)
	for user := range x.users {
		same(user, x.entitlements(user, testkit.Epoch), testkit.Must(l.Entitlements(x.Context(), user)))
	}
	x.Logf("%d records and %d users were compared with a clean run", len(x.clean), len(x.users))
}

// checkCommands finds each operator's command stored once, and each grant in force or ended.
func (x *outcome) checkCommands() {
	// A record that moves is in the history of two users.
	histories := map[string][]string{}
	for _, e := range x.events {
		if _, noted, found := strings.Cut(e.Why, "(note: "); found {
			histories[noted] = append(histories[noted], e.User)
		}
	}
	ran := map[string]int{}
	for _, s := range x.stories {
		for _, args := range s.commands {
			ran[args[0]]++
			users := histories[note(args)+")"]
			if len(users) != 1 && (len(users) != 2 || users[0] == users[1]) {
				x.Errorf("payhook %s is in the histories of %q", args, users)
			}
		}
		granted := slices.ContainsFunc(x.entitlements(s.user, time.Now().Add(time.Minute)).Granting,
			func(key billing.Key) bool { return key.Provider == billing.Manual })
		if granted != s.granted {
			x.Errorf("after %s, it is %t that a grant is in force", s.commands, granted)
		}
	}
	if x.Logf("operators' commands: %v", ran); len(ran) < 4 {
		x.Error("not every command came up")
	}
}

// checkSync holds the subscriptions whose webhooks were withheld against the truth.
func (x *outcome) checkSync() {
	healed := 0
	for _, s := range x.stories {
		for key, truth := range s.missed {
			if fault := testkit.Mismatch(truth, modelled(x.clean, key)); fault != "" {
				x.Errorf("the sync left %s wrong: %s", key, fault)
			} else if testkit.Mismatch(truth, modelled(x.unsynced, key)) != "" {
				healed++
			}
		}
	}
	if x.Logf("the syncs healed %d subscriptions", healed); healed == 0 {
		x.Error("there was nothing to heal")
	}
}
