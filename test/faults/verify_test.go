//go:build unix

package faults

import (
	"encoding/json"
	"maps"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// app notes the ids under which each once-only notification reaches it.
type app struct {
	sync.Mutex
	ids      map[string]map[string]bool
	requests int
}

func (a *app) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var n struct {
		ID   string `json:"event_id"`
		Type string `json:"event_type"`
		Data struct{ Provider, ID string }
	}
	if json.NewDecoder(r.Body).Decode(&n) != nil {
		w.WriteHeader(http.StatusInternalServerError) // cut off by a kill
		return
	}
	a.Lock()
	defer a.Unlock()
	if a.requests++; n.Type != "subscription.started" && n.Type != "payment.succeeded" && n.Type != "invoice.paid" {
		return
	}
	kind, _, _ := strings.Cut(n.Type, ".")
	record := kind + "/" + n.Data.Provider + "/" + n.Data.ID
	if a.ids == nil {
		a.ids = map[string]map[string]bool{}
	}
	if a.ids[record] == nil {
		a.ids[record] = map[string]bool{}
	}
	a.ids[record][n.ID] = true
}

// await returns once every record has been announced, or the app has heard nothing for a minute.
func (a *app) await(t *testing.T, due map[string]bool) {
	missing := maps.Clone(due)
	for heard, quietSince := -1, time.Now(); len(missing) > 0; time.Sleep(100 * time.Millisecond) {
		a.Lock()
		maps.DeleteFunc(missing, func(record string, _ bool) bool { return a.ids[record] != nil })
		if a.requests > heard {
			heard, quietSince = a.requests, time.Now()
		}
		a.Unlock()
		if time.Since(quietSince) > time.Minute {
			t.Fatalf("never announced: %v", missing)
		}
	}
	a.Lock()
	defer a.Unlock()
	for record, ids := range a.ids {
		if len(ids) > 1 {
			t.Errorf("%s was announced under the ids %v", record, ids)
		}
	}
	t.Logf("%d once-only notifications were due, and came under one id each, among %d requests", len(due), a.requests)
}

// verify holds what is stored and announced against a clean run of the same events.
func verify(t *testing.T, db testkit.Dynamo, deliveries []body.Event, app *app) {
	s, settings := store.Store{Backend: db.DB}, testkit.Settings()
	clean, unseen, touches := testkit.World{}, map[string]bool{}, map[billing.Key]int64{}
	for _, e := range deliveries {
		if w := testkit.Write(e, settings, new(testkit.Clock)); !unseen[w.Event.Key()] {
			unseen[w.Event.Key()] = true
			clean.Apply(w)
			for _, patch := range w.Patches {
				touches[patch.Key]++
			}
		}
	}
	due := map[string]bool{}
	for key := range clean {
		switch v := clean.Read(settings.Policy, key.String()).(type) {
		case billing.Subscription:
			due[key.String()] = v.Active && v.UserID != nil
		case billing.Payment:
			due[key.String()] = v.Collected
		case billing.Invoice:
			due[key.String()] = v.Status == billing.Paid
		}
	}
	maps.DeleteFunc(due, func(_ string, isDue bool) bool { return !isDue })
	app.await(t, due)

	distinct, applied := len(unseen), map[billing.Key]int64{}
	for _, e := range testkit.Must(store.Collect(s.Events(t.Context(), store.Range{}))) {
		if delete(unseen, e.Key()); e.Outcome == store.Applied {
			applied[e.Record]++
		}
	}
	if len(unseen) > 0 {
		t.Errorf("acknowledged and lost: %v", unseen)
	}

	stored, users := testkit.World{}, map[string]testkit.World{}
	for _, r := range testkit.Must(store.Collect(s.AllRecords(t.Context()))) {
		stored[r.Key] = r
	}
	for key, r := range clean {
		if diff := cmp.Diff(testkit.OrderFree(clean.Read(settings.Policy, key.String())), testkit.OrderFree(stored.Read(settings.Policy, key.String()))); diff != "" {
			t.Fatalf("%s differs from a clean run's:\n%s", key, diff)
		}
		// Each version is one event's, or one of the notifier's notes.
		versions := stored[key].Version - billing.SlotInherited.In(stored[key]).Tier - int64(len(stored[key].Dependents()))
		// No other record shares the events of these payments.
		exact := key.Kind == billing.KindPayment && (key.Provider == "stripe" || key.Provider == "payments")
		if key.Kind != billing.KindCustomer && (versions > touches[key] || exact && versions != applied[key]) {
			t.Errorf("%s has %d versions from %d events, %d of them applied", key, versions, touches[key], applied[key])
		}
		user := billing.Set(clean).Resolve(r).User().ID
		if users[user] == nil {
			users[user] = testkit.World{}
		}
		users[user][key] = r
	}
	delete(users, "")
	l := ledger.Ledger{Store: s, Policy: settings.Policy, Now: new(testkit.Clock).Now}
	for user, world := range users {
		if diff := cmp.Diff(testkit.OrderFree(world.Read(settings.Policy, billing.UserPrefix+user)), testkit.OrderFree(testkit.Must(l.Entitlements(t.Context(), user)))); diff != "" {
			t.Fatalf("%s's access differs from a clean run's:\n%s", user, diff)
		}
	}
	t.Logf("%d distinct events are stored; %d records and %d users match a clean run", distinct, len(clean), len(users))
}
