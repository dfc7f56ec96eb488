// Package deliver posts notifications to the app's URL, and keeps their log.
//
// The log holds each delivery's state and when its next attempt is due. A queue
// only carries ids, so a message that comes early, late or twice does no harm.
package deliver

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
)

// Queue has [Deliverer.Attempt] called on each id, after about delay.
type Queue func(ctx context.Context, delay time.Duration, ids ...string) error

// Publisher returns a publisher that logs each notification as pending, and
// queues it.
func Publisher(s store.Store, queue Queue, retention time.Duration, now func() time.Time) notify.Publisher {
	return func(ctx context.Context, notifications []notify.Notification) error {
		var ids []string
		for _, n := range notifications {
			at := now().UTC().Truncate(time.Microsecond)
			d := store.Delivery{
				ID: n.ID, Type: string(n.Type), Record: n.Record, User: n.User, Erase: n.Erase, Anonymous: n.Anonymous,
				Status:    store.DeliveryPending,
				CreatedAt: at, NextAttemptAt: at, ExpiresAt: at.Add(retention), Body: n.Body,
			}
			err := s.SaveDelivery(ctx, d)
			if errors.Is(err, store.ErrConflict) {
				d, err = s.Delivery(ctx, n.ID)
			}
			if err != nil {
				return err
			}
			// Logged before but never tried: it may not have reached the queue.
			if d.Attempts == 0 {
				ids = append(ids, n.ID)
			}
		}
		return queue(ctx, 0, ids...)
	}
}

// Deliverer makes the attempts.
type Deliverer struct {
	Store    store.Store
	Secrets  secret.Source
	Settings settings.Settings
	// Client is made by [NewClient].
	Client *http.Client
	Log    *telemetry.Logger
	Now    func() time.Time
}

// Attempt posts a delivery if it is due. While it is still pending, Attempt must
// be called again after wait. An error is payhook's own, never the app's.
func (dl *Deliverer) Attempt(ctx context.Context, id string) (wait time.Duration, pending bool, err error) {
	d, err := dl.Store.Delivery(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return 0, false, nil // expired since
	}
	if err != nil || d.Status != store.DeliveryPending {
		return 0, false, err
	}
	lag := dl.Now().Sub(d.NextAttemptAt)
	if lag < 0 {
		return -lag, true, nil
	}
	secrets, err := dl.Secrets.Current(ctx, secret.Notify)
	if err != nil {
		return 0, false, err
	}

	retry, failure := dl.post(ctx, d, secrets)
	if ctx.Err() != nil {
		return 0, false, ctx.Err()
	}
	wait = dl.advance(&d, retry, failure)
	if err := dl.Store.SaveDelivery(ctx, d); errors.Is(err, store.ErrConflict) {
		return 0, true, nil // the next call will see what was stored instead
	} else if err != nil {
		return 0, false, err
	}

	level := slog.LevelInfo
	if failure != nil {
		level = slog.LevelWarn
	}
	dl.Log.Log(ctx, level, "delivery", []telemetry.Sample{
		telemetry.NotificationLag.Took(lag),
		telemetry.AbandonedDeliveries.Count(d.Status == store.DeliveryAbandoned),
		telemetry.FailedDeliveries.Count(d.Status == store.DeliveryFailed),
		telemetry.Undelivered.Count(d.Status == store.DeliveryAbandoned || d.Status == store.DeliveryFailed),
	}, slog.String("event_id", d.ID), slog.String("event_type", d.Type), slog.String("outcome", string(d.Status)),
		slog.Int("attempts", d.Attempts), slog.String("error", errorText(failure)))
	return wait, d.Status == store.DeliveryPending, nil
}

// advance records an attempt, and returns the wait before the next.
func (dl *Deliverer) advance(d *store.Delivery, retry bool, failure error) (wait time.Duration) {
	earlier := d.Attempts - d.EarlierAttempts
	d.Attempts++
	d.LastAttemptAt, d.NextAttemptAt = dl.Now().UTC().Truncate(time.Millisecond), time.Time{}
	if failure != nil {
		d.LastError = failure.Error()
	}
	switch {
	case failure == nil:
		d.Status = store.DeliveryDelivered
	case !retry:
		d.Status = store.DeliveryFailed
	case earlier >= len(dl.Settings.RetrySchedule):
		d.Status = store.DeliveryAbandoned
	default:
		wait = dl.Settings.RetrySchedule[earlier]
		d.NextAttemptAt = d.LastAttemptAt.Add(wait)
	}
	return wait
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
