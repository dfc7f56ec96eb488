package notify

import (
	"context"
	"log/slog"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// erasureTurn is how long an erasure may hold up the feed. The sweep does the rest.
	erasureTurn = 15 * time.Second
	// erasureOverdue is the age at which an unfinished erasure raises the alarm.
	erasureOverdue = 5 * time.Minute
)

func (n *Notifier) erasures() erasure.Service {
	return erasure.Service{
		Directory: directory.Directory{Store: n.Store, Policy: n.Policy, Now: n.Now},
		Log:       action.Log{Store: n.Store, Retention: n.Retention, Now: n.Now, Actor: "payhook"},
		UserKeys:  n.Rules.UserKeys,
	}
}

// beginErasure spares an erasure the wait for the sweep, which also mends its failure.
func (n *Notifier) beginErasure(ctx context.Context, user string) {
	ctx, cancel := context.WithTimeout(ctx, erasureTurn)
	defer cancel()
	if err := n.erasures().Resume(ctx, user); err != nil {
		n.Log.Error(ctx, "erasure not finished", err, slog.String("user_key", store.Digest(user)))
	}
}

func (n *Notifier) finishErasure(ctx context.Context, a store.Access) error {
	if a.Erasure.UserID == "" || a.Erasure.Due > billing.TimeOf(n.Now()) {
		return nil
	}
	// Said first, since what keeps it from finishing may end the function too.
	if n.Now().Sub(a.Erasure.Since.Std()) > erasureOverdue {
		n.Log.Log(ctx, slog.LevelError, "erasure overdue", []telemetry.Sample{telemetry.ErasuresOverdue.Count(true)},
			slog.String("user_key", a.Key))
	}
	err := n.erasures().Resume(ctx, a.Erasure.UserID)
	if err != nil {
		n.Log.Error(ctx, "erasure not finished", err, slog.String("user_key", a.Key))
	}
	return err
}
