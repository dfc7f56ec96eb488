package notify

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// Notifier handles the change feed.
type Notifier struct {
	Store      store.Store
	Policy     billing.Policy
	Publishers []Publisher
	Log        *telemetry.Logger
	Now        func() time.Time
}

func (n *Notifier) ledger() ledger.Ledger {
	return ledger.Ledger{Store: n.Store, Policy: n.Policy, Now: n.Now}
}

// Handle publishes a change's notifications. A record's changes must come in
// order, and may come again: their ids stay the same.
func (n *Notifier) Handle(ctx context.Context, change store.Change) (err error) {
	var notifications []Notification
	switch {
	case change.Forward != "":
		notifications, err = n.forward(ctx, change.Forward)
	case change.After.Key.Kind == billing.KindCustomer:
		err = n.propagateUser(ctx, change)
	default:
		notifications, err = n.announce(ctx, change)
	}
	if err != nil || len(notifications) == 0 {
		return err
	}
	// One destination that is down does not keep the others waiting.
	for _, publish := range n.Publishers {
		err = errors.Join(err, publish(ctx, notifications))
	}
	if err != nil {
		return err
	}
	for _, sent := range notifications {
		n.Log.Log(ctx, slog.LevelInfo, "notification", []telemetry.Sample{telemetry.Notifications.Count(true)},
			slog.String("event_id", sent.ID), slog.String("event_type", string(sent.Type)), slog.String("record", sent.Record.String()))
	}
	return nil
}

func (n *Notifier) announce(ctx context.Context, change store.Change) ([]Notification, error) {
	r := change.After
	inherited, err := n.inherit(ctx, r)
	if err != nil {
		return nil, err
	}
	// Each image is seen as of its own write. Seen now, a subscription whose
	// cancel_at has passed would have been inactive before too, and never end.
	before := n.Policy.View(change.Before, inheritedBefore(change, inherited), change.Before.WrittenAt.Std())
	after := n.Policy.View(r, inherited, r.WrittenAt.Std())
	if after == nil {
		return nil, nil
	}
	if after.Head().Unlinked() && before == nil {
		n.Log.Log(ctx, slog.LevelWarn, "unlinked record", []telemetry.Sample{telemetry.UnlinkedRecords.Count(true)},
			slog.String("record", r.Key.String()))
	}

	first := milestone(after)
	if first != "" {
		won, err := n.Store.Claim(ctx, string(first), r.Key, r.Version)
		if err != nil {
			return nil, err
		}
		if !won {
			first = ""
		}
	}
	var notifications []Notification
	for _, kind := range derive(before, after, first) {
		occasion := r.Key.String()
		if kind != first {
			occasion = strconv.FormatInt(r.Version, 10) + "/" + occasion
		}
		notification, err := newNotification(kind, occasion, r.Key, r.WrittenAt.Std(), after)
		if err != nil {
			return nil, err
		}
		notifications = append(notifications, notification)
	}
	return notifications, nil
}
