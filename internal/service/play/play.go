// Package play follows up Google Play's notifications, which hold no state. It reads
// the purchase, stores the dated answer, and only then acknowledges.
//
// What remains to be done is in the purchase's record. So a queue carries only keys,
// and a key may come at any time and any number of times.
package play

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// freshFor is how long a 410 is doubted. Google has answered so for new purchases.
const freshFor = 30 * time.Minute

// Google is the API.
type Google interface {
	// Read fills in an answer. An error means that Google gave none.
	Read(context.Context, *googleplay.Answer) error
	Acknowledge(context.Context, googleplay.Purchase) error
}

// Store is all that a [Reader] uses.
type Store interface {
	store.Committer
	store.Reader
}

// Reader settles purchases.
type Reader struct {
	Store    Store
	Google   Google
	Settings settings.Settings
	Log      *telemetry.Logger
	Now      func() time.Time
}

// Queue has [Reader.Settle] called for a record, as of a version, until it is done.
type Queue func(ctx context.Context, key billing.Key, version int64) error

// Follower returns the notifier's follower, which queues the purchases that a change
// leaves unsettled. The reader's own writes are left out: it sees them through itself.
func Follower(queue Queue) func(context.Context, store.Change) error {
	return func(ctx context.Context, change store.Change) error {
		was, _ := googleplay.PurchaseOf(change.Before)
		is, _ := googleplay.PurchaseOf(change.After)
		heard := is.HeardAt != was.HeardAt || is.Mentioned() && !was.Unread
		readByOthers := is.ReadAt != was.ReadAt && is.By != googleplay.ByNotification
		if is.Settled() || !heard && !readByOthers {
			return nil
		}
		return queue(ctx, change.After.Key, change.After.Version)
	}
}

// Settle does what remains for a purchase that has been queued since a time. Unless
// it is done, it must be called again: Google failed, or the purchase waits for a user.
func (r *Reader) Settle(ctx context.Context, key billing.Key, since time.Time) (done bool) {
	done, err := r.settle(ctx, key, r.Now().Sub(since))
	if err != nil && !errors.Is(ctx.Err(), context.Canceled) {
		r.Log.Error(ctx, "purchase not settled", err, slog.String("record", key.String()))
	}
	return done && err == nil
}

func (r *Reader) settle(ctx context.Context, key billing.Key, waited time.Duration) (done bool, err error) {
	s, err := r.load(ctx, key)
	// An acknowledgement that was put off needs a new read too: the app may have sent
	// its own since, or the buyer been refunded.
	if err == nil && (s.Unread || s.acknowledgeable()) {
		if err = r.read(ctx, s, waited); err == nil {
			s, err = r.load(ctx, key)
		}
	}
	if err != nil {
		return false, err
	}
	if s.acknowledgeable() {
		return !s.Unread, r.acknowledge(ctx, s.Purchase)
	}
	waitsForUser := s.Unacknowledged != "" && !s.user.Forgotten && r.Now().Sub(s.ReadAt.Std()) < googleplay.RefundAfter
	return !s.Unread && !waitsForUser, nil
}

// stored is a purchase as the store has it.
type stored struct {
	googleplay.Purchase
	// user is looked for only where an acknowledgement depends on it.
	user billing.User
}

func (s stored) acknowledgeable() bool { return s.Unacknowledged != "" && s.user.ID != "" }

func (r *Reader) load(ctx context.Context, key billing.Key) (s stored, err error) {
	records := ledger.Ledger{Store: r.Store}
	sale, err := records.Record(ctx, key)
	if s.Purchase, _ = googleplay.PurchaseOf(sale); err != nil || s.Unacknowledged == "" {
		return s, err
	}
	if s.Sale != key {
		if sale, err = records.Record(ctx, s.Sale); err != nil {
			return s, err
		}
	}
	resolved, err := records.Resolve(ctx, sale)
	s.user = resolved.User()
	return s, err
}

// read asks Google and stores its answer. One that is of no use is kept as a failed
// event, for an operator to see, and is not asked for again.
func (r *Reader) read(ctx context.Context, s stored, waited time.Duration) error {
	a := s.Answer(googleplay.ByNotification, r.Now())
	if err := r.Google.Read(ctx, &a); err != nil {
		return err
	}
	switch a.Lapsed = s.Lapsed(a); {
	case a.Refused != 0 && s.Mentioned():
		// Only its successor named it, and Google forgets an old token.
	case a.Refused == http.StatusGone && !a.Lapsed && waited < freshFor:
		return fmt.Errorf("the answer is %d, which may not last", a.Refused)
	default:
		if event, err := r.commit(ctx, a); err != nil || event.Outcome != store.Failed {
			return err
		}
	}
	giveUp := s.GiveUp(billing.TimeOf(a.ReadAt))
	_, err := r.Store.Commit(ctx, store.Write{Patches: []billing.Record{giveUp}, Now: r.Now})
	return err
}

func (r *Reader) acknowledge(ctx context.Context, p googleplay.Purchase) error {
	if err := r.Google.Acknowledge(ctx, p); err != nil {
		return fmt.Errorf("acknowledge: %w", err)
	}
	a := p.Answer(googleplay.ByNotification, r.Now())
	a.ReadAt, a.Acknowledged = p.ReadAt.Std(), true
	_, err := r.commit(ctx, a)
	return err
}

func (r *Reader) prepare(a googleplay.Answer) store.Write {
	id, body := a.Event()
	return ingest.Prepare(ingest.Arrival{
		Provider: googleplay.Provider, Body: body, ReceivedAt: r.Now(), Digest: func() string { return id },
	}, r.Settings, r.Now)
}

// commit stores an answer, and returns its event with the outcome that it had.
func (r *Reader) commit(ctx context.Context, a googleplay.Answer) (store.Event, error) {
	w := r.prepare(a)
	result, err := r.Store.Commit(ctx, w)
	if err != nil {
		return store.Event{}, err
	}
	event, level := *w.Event, slog.LevelInfo
	if event.Outcome = ingest.Outcome(w, result); event.Outcome == store.Failed {
		level = slog.LevelError
	}
	r.Log.Log(ctx, level, "purchase", []telemetry.Sample{telemetry.FailedEvents.Count(event.Outcome == store.Failed)},
		slog.String("event_id", event.ID), slog.String("event_type", event.Type),
		slog.String("record", event.Record.String()), slog.String("outcome", string(event.Outcome)),
		slog.String("warning", event.Warning), slog.String("error", event.Error))
	return event, nil
}
