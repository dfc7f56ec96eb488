package sync

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	gosync "sync"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// recoveredEvents counts the events and changes whose webhooks never came.
var recoveredEvents = telemetry.Metric{Name: "RecoveredEvents", Unit: "Count"}

// windDown is the time that a run leaves itself to report.
const windDown = 5 * time.Second

// Scheduled is the function that heals, on a schedule, every provider whose key is set.
type Scheduled struct {
	// Syncer has only what all providers share: the clock, the store and the settings.
	Syncer  Syncer
	APIs    []remote.API
	Secrets secret.Source
	// Bases holds a test's address for an API, by provider.
	Bases map[string]string
	Log   *telemetry.Logger
}

// Run heals the providers side by side, so that none takes another's time. It fails
// if any of them does, or if none has a key.
func (s Scheduled) Run(ctx context.Context) error {
	if deadline, limited := ctx.Deadline(); limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-windDown))
		defer cancel()
	}
	failures, keyed := make([]error, len(s.APIs)), make([]bool, len(s.APIs))
	var group gosync.WaitGroup
	for i, api := range s.APIs {
		group.Go(func() {
			// Not the cached key, so that the first run after a new one is set succeeds.
			keys, err := s.Secrets.Recheck(ctx, api.Key)
			if keyed[i] = !errors.Is(err, secret.ErrUnset); err == nil {
				failures[i] = s.heal(ctx, api, keys[len(keys)-1])
			} else if keyed[i] {
				failures[i] = s.log(ctx, api, Report{}, false, err)
			}
		})
	}
	if group.Wait(); !slices.Contains(keyed, true) {
		err := errors.New("no provider has an API key: run `payhook secret set NAME-api`")
		s.Log.Error(ctx, "sync", err)
		return err
	}
	return errors.Join(failures...)
}

// heal works until it is done or the deadline comes. Running out of time is no
// failure if it got through a page, as the next run goes on from there.
func (s Scheduled) heal(ctx context.Context, api remote.API, key string) error {
	advanced, syncer := false, s.Syncer
	syncer.API, syncer.Key, syncer.rests = api, key, true
	syncer.Base = s.Bases[api.Provider.Name]
	syncer.Progress = func(string, int) { advanced = true }
	syncer.Found = func(f Finding) {
		s.Log.Log(ctx, slog.LevelWarn, "recovered an event", nil, slog.String("provider", api.Provider.Name),
			slog.String("event_id", f.Object), slog.String("record", f.Record.String()),
			slog.String("detail", f.Detail))
	}
	report, err := syncer.Recover(ctx)
	finished := err == nil
	if advanced && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		err = nil
	}
	return s.log(ctx, api, report, finished, err)
}

// log writes a provider's line, and returns its error with its name.
func (s Scheduled) log(ctx context.Context, api remote.API, report Report, finished bool, err error) error {
	level, cause := slog.LevelInfo, ""
	if err != nil {
		level, cause, err = slog.LevelError, err.Error(), fmt.Errorf("%s: %w", api.Title, err)
	}
	s.Log.Log(ctx, level, "sync", []telemetry.Sample{
		{Metric: recoveredEvents, Value: float64(report.Added + report.Repaired + report.Unreadable)},
		{Metric: telemetry.FailedEvents, Value: float64(report.Unreadable)},
	}, slog.String("provider", api.Provider.Name), slog.Int("checked", report.Checked),
		slog.Bool("finished", finished), slog.String("warning", strings.Join(report.Warnings, "; ")),
		slog.String("error", cause))
	return err
}
