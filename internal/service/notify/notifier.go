package notify

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"sync"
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
	// Workers is how many records of a batch are worked on at once, if not the default.
	Workers int

	// turns holds a mutex for each user of the batch in hand, if there is one.
	turns *sync.Map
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
	case change.Access != nil:
		notifications, err = accessNotification(*change.Access)
	default:
		notifications, err = n.recordChanged(ctx, change)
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
			slog.String("event_id", sent.ID), slog.String("event_type", string(sent.Type)),
			slog.String("record", sent.Record.String()))
	}
	return nil
}

func (n *Notifier) recordChanged(ctx context.Context, change store.Change) ([]Notification, error) {
	before, after, err := n.resolve(ctx, change)
	if err == nil {
		err = n.refreshOwners(ctx, change, before, after)
	}
	if err == nil {
		err = n.propagateUser(ctx, change, before.User().ID, after.User().ID)
	}
	if err != nil || !after.Described() || forgets(change) {
		return nil, err
	}

	// Each image is seen as of its own write. Seen now, a subscription whose
	// cancel_at has passed would have been inactive before too, and never end.
	was, is := n.Policy.View(before, before.WrittenAt.Std()), n.Policy.View(after, after.WrittenAt.Std())
	if is.Head().Unlinked() && was == nil {
		n.Log.Log(ctx, slog.LevelWarn, "unlinked record", []telemetry.Sample{telemetry.UnlinkedRecords.Count(true)},
			slog.String("record", after.Key.String()))
	}
	first, err := n.claim(ctx, after.Record, milestone(is))
	if err != nil {
		return nil, err
	}
	var notifications []Notification
	for _, kind := range derive(was, is, first, change.Before.Unknown) {
		occasion := after.Key.String()
		if kind != first {
			occasion = strconv.FormatInt(after.Version, 10) + "/" + occasion
		}
		notification, err := newNotification(kind, occasion, after.Key, after.WrittenAt.Std(), recordData(was, is))
		if err != nil {
			return nil, err
		}
		notification.User = userOf(is.Head())
		notifications = append(notifications, notification)
	}
	return notifications, nil
}

// claim returns a once-only type if this version is the first to reach it, or else "".
func (n *Notifier) claim(ctx context.Context, r billing.Record, reached Type) (Type, error) {
	if reached == "" {
		return "", nil
	}
	if won, err := n.Store.Claim(ctx, string(reached), r.Key, r.Version); !won {
		return "", err
	}
	return reached, nil
}
