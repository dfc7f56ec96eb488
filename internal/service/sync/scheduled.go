package sync

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
)

// recoveredEvents counts the events whose webhooks never came.
var recoveredEvents = telemetry.Metric{Name: "RecoveredEvents", Unit: "Count"}

// windDown is the time that a run leaves itself to report.
const windDown = 5 * time.Second

// Scheduled is the function that recovers events on a schedule.
type Scheduled struct {
	// Syncer lacks its key and its listeners.
	Syncer  Syncer
	Secrets secret.Source
	Log     *telemetry.Logger
}

// Run recovers events until it is done or its deadline nears. Running out of
// time is no failure if it got through a page, as the next run goes on from there.
func (s Scheduled) Run(ctx context.Context) error {
	if deadline, limited := ctx.Deadline(); limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-windDown))
		defer cancel()
	}
	advanced := false
	report, err := s.recover(ctx, func(string, int) { advanced = true })
	finished := err == nil
	if advanced && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		err = nil
	}

	level, cause := slog.LevelInfo, ""
	if err != nil {
		level, cause = slog.LevelError, err.Error()
	}
	s.Log.Log(ctx, level, "sync", []telemetry.Sample{
		{Metric: recoveredEvents, Value: float64(report.Added + report.Unreadable)},
		{Metric: telemetry.FailedEvents, Value: float64(report.Unreadable)},
	}, slog.Int("checked", report.Checked), slog.Bool("finished", finished), slog.String("error", cause))
	return err
}

func (s Scheduled) recover(ctx context.Context, progress func(string, int)) (Report, error) {
	// Not the cached key, so that the first run after a new one is set succeeds.
	keys, err := s.Secrets.Recheck(ctx, s.Syncer.API.Key)
	if err != nil {
		return Report{}, err
	}
	s.Syncer.Key, s.Syncer.Progress = keys[len(keys)-1], progress
	s.Syncer.Found = func(f Finding) {
		s.Log.Log(ctx, slog.LevelWarn, "recovered an event", nil,
			slog.String("event_id", f.Object), slog.String("record", f.Record.String()), slog.String("detail", f.Detail))
	}
	return s.Syncer.Recover(ctx)
}
