package sync_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/stripe/stripeapi"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

type m = body.M

// epoch is the second, as package body counts them, at which the clock starts.
var epoch = int(testkit.Epoch.Unix() - body.Start)

// rig is a Stripe account and a store, on one clock that waits take no time on.
type rig struct {
	*testing.T
	sync.Syncer
	clock    *testkit.Clock
	stripe   *fakestripe.Server
	findings []sync.Finding
}

func newRig(t *testing.T) *rig { return rigOn(t, store.Store{Backend: testkit.NewEmbedded(t)}) }

func rigOn(t *testing.T, s store.Store) *rig {
	r := &rig{T: t, clock: new(testkit.Clock)}
	r.stripe = fakestripe.New(r.clock.Now)
	t.Cleanup(r.stripe.Close)
	r.Syncer = sync.Syncer{
		API: stripeapi.API, Store: s, Settings: testkit.Settings(), Progress: func(string, int) {},
		Clock: remote.Clock{Now: r.clock.Now, Sleep: r.clock.Advance},
		Found: func(f sync.Finding) { r.findings = append(r.findings, f) },
	}
	r.connect(r.stripe.URL, fakestripe.Key)
	return r
}

func (r *rig) connect(base, key string) { r.Base, r.Key = base, key }

// holds puts the events' objects into the account.
func (r *rig) holds(events ...body.Event) {
	for _, e := range events {
		r.stripe.Put(fakestripe.ObjectOf(e))
	}
}

// lists puts the events themselves into the account.
func (r *rig) lists(events ...body.Event) {
	for _, e := range events {
		r.stripe.Put(e.Body)
	}
}

func (r *rig) receive(events ...body.Event) { testkit.Ingest(r.T, r.Store, r.clock, events...) }

func (r *rig) try() (sync.Report, error) {
	r.findings = nil
	return r.Sync(r.Context(), time.Time{})
}

// sync runs a sync, and then another that must change nothing.
func (r *rig) sync() sync.Report {
	r.Helper()
	report, err := r.try()
	testkit.OK(r.T, err)
	findings, before := r.findings, r.versions()
	_, err = r.try()
	testkit.OK(r.T, err)
	if after := r.versions(); after != before {
		r.Fatalf("a second run changed\n%s\nto\n%s\nand found %v", before, after, r.findings)
	}
	r.findings = findings
	return report
}

func (r *rig) versions() string {
	versions := map[string]int64{}
	for record, err := range r.Store.AllRecords(r.Context()) {
		testkit.OK(r.T, err)
		versions[record.Key.String()] = record.Version
	}
	return fmt.Sprint(versions)
}

func (r *rig) ledger() ledger.Ledger {
	return ledger.Ledger{Store: r.Store, Policy: r.Settings.Policy, Now: r.clock.Now}
}

func key(id string) billing.Key {
	kinds := map[string]billing.Kind{
		"sub": billing.KindSubscription, "pi": billing.KindPayment, "in": billing.KindInvoice,
		"cus": billing.KindCustomer,
	}
	prefix, _, _ := strings.Cut(id, "_")
	return billing.Key{Kind: kinds[prefix], Provider: "stripe", ID: id}
}

// shows checks a record by its id, or else a user's entitlements.
func (r *rig) shows(id string, want any) {
	r.Helper()
	if strings.Contains(id, "_") {
		testkit.Has(r.T, testkit.Must(r.ledger().View(r.Context(), key(id))), want)
	} else {
		testkit.Has(r.T, testkit.Must(r.ledger().Entitlements(r.Context(), id)), want)
	}
}

// edit commits what an operator does to a record.
func (r *rig) edit(id string, patch func(billing.Record, billing.Time) billing.Record) {
	record := testkit.Must(r.ledger().Record(r.Context(), key(id)))
	write := store.Write{Patches: []billing.Record{patch(record, billing.TimeOf(r.clock.Now()))}, Now: r.clock.Now}
	testkit.Must(r.Store.Commit(r.Context(), write))
}

func (r *rig) forget(user string) {
	erasures := erasure.Service{
		Directory: directory.Directory{Store: r.Store, Policy: r.Settings.Policy, Now: r.clock.Now},
		Log:       action.Log{Store: r.Store, Retention: r.Settings.Retention, Now: r.clock.Now},
		UserKeys:  r.Settings.Rules.UserKeys,
	}
	testkit.OK(r.T, erasures.Forget(r.Context(), testkit.Must(erasures.Plan(r.Context(), user)), ""))
	r.heard()
}

// heard runs the notifier, and returns the types that it sent about records, each with its status.
func (r *rig) heard() []string {
	heard := []string{}
	n := notify.New(r.Store, r.Settings, telemetry.New(io.Discard, "", r.clock.Now), r.clock.Now)
	n.Workers, n.Publishers = 1, []notify.Publisher{func(_ context.Context, sent []notify.Notification) error {
		for _, n := range sent {
			var content struct{ Data struct{ Status string } }
			if err := json.Unmarshal(n.Body, &content); err != nil {
				return err
			}
			if n.Type != notify.EntitlementsChanged {
				heard = append(heard, string(n.Type)+" "+content.Data.Status)
			}
		}
		return nil
	}}
	testkit.OK(r.T, r.Store.Backend.(*embedded.DB).Drain(r.Context(), n.HandleAll))
	return heard
}

func (r *rig) failsWith(err error, phrases ...string) {
	r.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			r.Fatalf("the error is %v, want one with %q", err, phrase)
		}
	}
}

func sub(second int, status string, fields ...m) body.Event {
	return body.Subscription("updated", second, status, fields...)
}

func paidInvoice(id string, second, amount int) body.Event {
	return body.Invoice("paid", second, "paid", m{
		"id": id, "amount_paid": amount, "status_transitions": m{"paid_at": body.Start + second},
	})
}

func refund(status string, amount int, fields ...m) body.Event {
	return body.Stripe("refund.updated", 10, body.Join(m{
		"id": "re_1", "payment_intent": "pi_1", "charge": "ch_1", "status": status, "amount": amount,
		"created": body.Start + 10,
	}, fields...))
}
