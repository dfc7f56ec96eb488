package ingest_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestARepeatIsStoredAloneForAMinute(t *testing.T) {
	aws, clock := testkit.NewAWS(t), new(testkit.Clock)
	recent := &ingest.Recent{Backend: aws.DB}
	send := func(e body.Event) (actions []string) {
		actions = append(actions, string(testkit.Ingest(t, recent, clock, e)[0]))
		for _, call := range aws.TakeCalls() {
			actions = append(actions, call.Action)
		}
		return actions
	}
	invoice := func(kind string, second int) body.Event {
		return body.Invoice(kind, second, "paid", body.M{"parent": nil})
	}
	paid, repeat := invoice("paid", 0), invoice("payment_succeeded", 0)
	testkit.Has(t, send(paid), []string{"applied", "TransactWriteItems"})
	testkit.Has(t, send(repeat), []string{"stale", "PutItem"})
	testkit.Has(t, send(paid), []string{"duplicate", "PutItem"})
	testkit.Has(t, send(invoice("paid", 1)), []string{"applied", "TransactWriteItems"})
	stored := testkit.Must(store.Store{Backend: aws.Direct}.Event(t.Context(), "stripe/"+repeat.Body["id"].(string)))
	testkit.Has(t, stored,
		body.M{"record": "invoice/stripe/in_1", "why": "it added nothing to what was already stored"})

	clock.Advance(time.Minute)
	testkit.Has(t, send(invoice("payment_succeeded", 1)),
		[]string{"stale", "TransactWriteItems", "PutItem"})
}

type down struct{ store.Backend }

func (down) Commit(context.Context, store.Write) (store.Result, error) {
	return store.Result{}, errors.New("down")
}

func TestOnlyWhatWasStoredIsRemembered(t *testing.T) {
	db, clock := testkit.NewEmbedded(t), new(testkit.Clock)
	recent, first := &ingest.Recent{Backend: down{}}, body.Subscription("updated", 0, "active")
	if _, err := recent.Commit(t.Context(), testkit.Write(first, testkit.Settings(), clock)); err == nil {
		t.Fatal("the store's error was lost")
	}
	recent.Backend = db
	sameID := body.Subscription("updated", 9, "unpaid").With(body.M{"id": first.Body["id"]})
	testkit.Has(t, testkit.Ingest(t, recent, clock, first, sameID, body.Subscription("updated", 9, "unpaid")),
		[]store.Outcome{store.Applied, store.Duplicate, store.Applied})
}
