package webhook

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/store"
)

// verdict is a request's answer, log line and metrics.
type verdict struct {
	response web.Response
	event    store.Event
	outcome  string
	cause    string
	level    slog.Level
	samples  []telemetry.Sample
}

// judge is the one place where a result or an error becomes a verdict.
func judge(p provider.Provider, event store.Event, err error, took time.Duration) verdict {
	v := verdict{event: event}
	problem := func(status int, code, message string) {
		v.response, v.outcome, v.cause, v.level = web.Error(status, code, message), code, err.Error(), slog.LevelWarn
	}
	code, refused := errors.AsType[signature.Code](err)
	switch {
	case refused:
		problem(p.RefusalStatus, string(code), strings.TrimPrefix(err.Error(), string(code)+": "))
		// Left out of Requests, so that a flood cannot water down the failure rate.
		v.samples = []telemetry.Sample{telemetry.RefusedSignatures.Count(true)}
		return v
	case errors.Is(err, errTooLarge):
		problem(http.StatusRequestEntityTooLarge, "payload_too_large", err.Error())
		return v
	case errors.Is(err, secret.ErrUnset), errors.Is(err, secret.ErrUnusable), errors.Is(err, provider.ErrOff):
		problem(http.StatusServiceUnavailable, "not_configured", err.Error())
	case err != nil:
		problem(http.StatusServiceUnavailable, "unavailable", "the event was not confirmed as stored: send it again")
	default:
		answer := Answer{
			Received:   true,
			Processed:  event.Outcome == store.Applied,
			EventID:    event.ID,
			DurationMS: took.Milliseconds(),
		}
		if !answer.Processed {
			answer.Reason = event.Outcome
		}
		if event.Outcome != store.Duplicate {
			answer.Message, v.cause = cmp.Or(event.Error, event.Why), event.Error
		}
		v.response, v.outcome = web.JSON(http.StatusOK, answer), string(event.Outcome)
	}

	if event.Warning != "" {
		v.level = max(v.level, slog.LevelWarn)
	}
	unreadable := err == nil && event.Outcome == store.Failed
	if err != nil || unreadable {
		v.level = slog.LevelError
	}
	v.samples = []telemetry.Sample{
		telemetry.Requests.Count(true), telemetry.Failures.Count(err != nil || unreadable),
		telemetry.FailedEvents.Count(unreadable), telemetry.Duration.Took(took),
	}
	return v
}
