// Package webhook receives webhooks: it verifies, stores and answers.
package webhook

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/version"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/service/refusal"
	"github.com/payhook-dev/payhook/internal/store"
)

// Receiver serves the routes under /webhooks.
type Receiver struct {
	Store    Store
	Secrets  secret.Source
	Settings settings.Settings
	Log      *telemetry.Logger
	Now      func() time.Time
	// Verifiers replaces providers' own verifiers, by name. No function sets it.
	Verifiers map[string]provider.Verifier

	made     sync.Map // of provider.Verifier, by name
	refusals refusal.Counter
}

// Store is all that a [Receiver] writes to.
type Store interface {
	store.Committer
	refusal.Store
}

// Answer is the body of a 200, which means that the event is durably stored.
type Answer struct {
	Received   bool          `json:"received"`
	Processed  bool          `json:"processed"`
	Reason     store.Outcome `json:"reason,omitempty"`
	Message    string        `json:"message,omitempty"`
	EventID    string        `json:"event_id"`
	DurationMS int64         `json:"duration_ms"`
}

var errTooLarge = errors.New("the body is over 1 MiB")

// Route returns what follows /webhooks/ or /api/webhooks/ in path.
func Route(path string) (name string, ok bool) {
	return strings.CutPrefix(strings.TrimPrefix(path, "/api"), "/webhooks/")
}

// Handle is a [web.Handler]. It logs one line for each request.
func (rc *Receiver) Handle(ctx context.Context, r web.Request) web.Response {
	started := rc.Now()
	name, routed := Route(r.Path)
	p, known := providers.Named(name)

	var v verdict
	switch health := routed && name == "health"; {
	case health && r.Method == http.MethodGet:
		v = verdict{outcome: "health", response: web.JSON(http.StatusOK, map[string]any{
			"status": "healthy", "timestamp": started.UTC().Truncate(time.Second), "version": version.String(),
		})}
	case health:
		v = verdict{outcome: "method_not_allowed", response: web.Only(http.MethodGet)}
	case !routed || !known:
		v = verdict{outcome: "not_found", response: web.NotFound()}
	case r.Method != http.MethodPost:
		v = verdict{outcome: "method_not_allowed", response: web.Only(http.MethodPost)}
	default:
		event, err := rc.receive(ctx, p, r, started)
		v = judge(p, event, err, rc.Now().Sub(started))
		if err := rc.refusals.Observe(ctx, rc.Store, p.Name, err, started); err != nil {
			rc.Log.Log(ctx, slog.LevelWarn, "refusals not counted", nil, slog.String("error", err.Error()))
		}
	}

	rc.Log.Log(ctx, v.level, "webhook", v.samples,
		slog.String("request_id", r.ID),
		slog.String("provider", p.Name),
		slog.String("event_id", v.event.ID),
		slog.String("event_type", v.event.Type),
		slog.String("record", v.event.Record.String()),
		slog.String("outcome", v.outcome),
		slog.Int("status", v.response.Status),
		slog.Float64("duration_ms", telemetry.Millis(rc.Now().Sub(started))),
		slog.String("warning", v.event.Warning),
		slog.String("error", v.cause))
	return v.response
}

// receive returns the event with the outcome that it had this time.
func (rc *Receiver) receive(
	ctx context.Context, p provider.Provider, r web.Request, now time.Time,
) (store.Event, error) {
	if len(r.Body) > web.MaxBodyBytes {
		return store.Event{}, errTooLarge
	}
	claim, err := rc.verify(ctx, p, r, now)
	if err != nil {
		return store.Event{}, err
	}
	w := ingest.Prepare(ingest.Arrival{
		Provider: p, Body: r.Body, SignedAt: claim.At, ReceivedAt: now,
		Digest: func() string { return claim.Digest(r.Body) },
	}, rc.Settings, rc.Now)
	result, err := rc.Store.Commit(ctx, w)
	event := *w.Event
	event.Outcome = ingest.Outcome(w, result)
	return event, err
}
