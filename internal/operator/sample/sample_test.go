package sample_test

import (
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

// step is a sample, and the user's entitlements once it has been sent.
type step struct {
	name string
	want m
}

func subscribed(name, plan string, fields m) step {
	return step{name, m{"plan": plan, "subscriptions": []m{body.Join(fields, m{"ambiguous": false})}}}
}

func bought(name, plan string, fields m) step {
	return step{name, m{"plan": plan, "purchases": []m{body.Join(fields, m{"ambiguous": false})}}}
}

var (
	nextMonth = testkit.Epoch.AddDate(0, 1, 0)

	created   = subscribed("subscription-created", "pro", m{"status": "active"})
	upgraded  = subscribed("subscription-updated", "team", m{"status": "active"})
	trial     = subscribed("trial-started", "pro", m{"status": "trialing"})
	pastDue   = subscribed("renewal-failed", "pro", m{"status": "past_due"})
	scheduled = subscribed("cancellation-scheduled", "pro", m{"status": "active"})
	deleted   = subscribed("subscription-deleted", "free", m{"status": "canceled"})

	purchased = bought("purchase-completed", "lifetime", m{"status": "succeeded"})
	refunded  = bought("charge-refunded", "free", m{"status": "refunded"})
	disputed  = bought("dispute-created", "lifetime", m{"dispute": "open"})
	lost      = bought("dispute-lost", "free", m{"dispute": "lost"})
)

// play sends the steps in turn. If paced, it waits between them as `payhook send` does.
func play(t *testing.T, paced bool, steps ...step) {
	t.Helper()
	store, clock := testkit.NewEmbedded(t), new(testkit.Clock)
	reads := ledger.Ledger{Store: store, Policy: testkit.Settings().Policy, Now: clock.Now}
	for _, s := range steps {
		text, found := sample.Body("stripe", s.name, sample.Fill{User: "u1", ID: "1", At: clock.Now()})
		if !found {
			t.Fatalf("there is no sample %s", s.name)
		}
		testkit.Ingest(t, store, clock, body.Event{Provider: "stripe", Raw: text})
		testkit.Has(t, testkit.Must(reads.Entitlements(t.Context(), "u1")), s.want)
		if paced {
			clock.Advance(sample.Pause(text, clock.Now(), clock.Now()))
		}
	}
}

func TestSamplesSentInTurnWithinOneSecond(t *testing.T) {
	play(t, false, created, trial, pastDue, scheduled, deleted)
	play(t, false, created, subscribed("trial-started", "pro", m{"trial_end": nextMonth}))
	play(t, false, created, pastDue, subscribed("invoice-payment-failed", "pro", m{"status": "past_due"}))
	play(t, false, created, subscribed("cancellation-scheduled", "pro", m{"cancel_at": nextMonth}))
	play(t, false, purchased, refunded)
	play(t, false, purchased, disputed, lost)
}

func TestPacedUpdatesMayComeInAnyOrder(t *testing.T) {
	updates := []step{upgraded, trial, pastDue, scheduled}
	for _, first := range updates {
		for _, second := range updates {
			play(t, true, created, first, second)
		}
	}
}

func TestPauseIsAtMostASecond(t *testing.T) {
	at := testkit.Epoch.Add(300 * time.Millisecond)
	update, _ := sample.Body("stripe", "trial-started", sample.Fill{At: at})
	purchase, _ := sample.Body("stripe", "purchase-completed", sample.Fill{At: at})
	testkit.Has(t, sample.Pause(update, at, at), 700*time.Millisecond)
	testkit.Has(t, sample.Pause(update, at, at.Add(time.Hour)), 0)
	testkit.Has(t, sample.Pause(update, at, at.Add(-time.Hour)), time.Second)
	testkit.Has(t, sample.Pause(purchase, at, at), 0)
}
