package notify

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// Notifier handles the change feed.
type Notifier struct {
	Store  store.Store
	Policy billing.Policy
	// Rules and Retention are what erasures need of the settings.
	Rules      settings.Rules
	Retention  time.Duration
	Publishers []Publisher
	// Followers hear of each change of a record first, at least once. An error fails the change.
	Followers []func(context.Context, store.Change) error
	Log       *telemetry.Logger
	Now       func() time.Time
	// Workers is how many records of a batch are worked on at once, if not the default.
	Workers int

	// turns holds a mutex for each user of the batch in hand, if there is one.
	turns *sync.Map
}

// New returns a notifier that has no publishers yet.
func New(s store.Store, chosen settings.Settings, log *telemetry.Logger, now func() time.Time) *Notifier {
	return &Notifier{
		Store: s, Policy: chosen.Policy, Rules: chosen.Rules, Retention: chosen.Retention, Log: log, Now: now,
	}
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
	case change.Idle != "":
		if _, err = n.erasures().Review(ctx, change.Idle); errors.Is(err, store.ErrNotFound) {
			return nil // expired since
		}
	case change.Erase != "":
		n.beginErasure(ctx, change.Erase)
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
	for _, follow := range n.Followers {
		if err := follow(ctx, change); err != nil {
			return nil, err
		}
	}
	// Every write comes this way, so this is where an erasure is made to last.
	set := billing.Set{}
	change, anonymous, err := n.erasures().Enforce(ctx, set, change)
	if err != nil {
		return nil, err
	}
	before, after, err := n.resolve(ctx, set, change)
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
	if err == nil && first == PaymentSucceeded {
		first, err = n.unlessHistory(ctx, after.Record, is.(billing.Payment))
	}
	// A quiet version has made its claim, so no later one sends the receipt.
	if err != nil || change.After.Quiet {
		return nil, err
	}
	kinds := derive(was, is, first, change.Before.Unknown)
	if len(kinds) > 0 {
		// A pass has its dates from its user's other passes, so they are no change of its own.
		if is, err = n.ledger().Lined(ctx, after, after.WrittenAt.Std()); err != nil {
			return nil, err
		}
	}
	var notifications []Notification
	for _, kind := range kinds {
		occasion := after.Key.String()
		if kind != first {
			occasion = strconv.FormatInt(after.Version, 10) + "/" + occasion
		}
		notification, err := newNotification(kind, occasion, after.Key, after.WrittenAt.Std(), recordData(was, is))
		if err != nil {
			return nil, err
		}
		notification.User, notification.Anonymous = userOf(is.Head()), anonymous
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

// unlessHistory returns [PaymentSucceeded], or "" for a payment from before a quiet
// sync. That stores no past renewal, so a refund may be the first to tell of one.
func (n *Notifier) unlessHistory(ctx context.Context, r billing.Record, p billing.Payment) (Type, error) {
	made := billing.SlotCharge.In(r).Value.MadeAt
	if made == 0 || p.AmountRefunded == 0 {
		return PaymentSucceeded, nil
	}
	if quietAt, err := n.Store.LastQuiet(ctx, r.Key.Provider); err != nil || made <= quietAt {
		return "", err
	}
	return PaymentSucceeded, nil
}
