// Package write serves the routes by which an app grants, claims and erases,
// behind a bearer token of their own.
package write

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/store"
)

// MaxBodyBytes has room for Apple's signed transaction, ten times over.
const MaxBodyBytes = 64 << 10

// Routes serves the write routes.
type Routes struct {
	Store    store.Store
	Settings settings.Settings
	Secrets  secret.Source
	// Proofs holds, by provider, the ways to claim a purchase that no notification has told of.
	Proofs map[string]link.Proof
	Log    *telemetry.Logger
	Now    func() time.Time
}

type route struct {
	allow   string
	methods methods
}

var routes = map[string]route{
	"/grants":   {"POST, DELETE", methods{http.MethodPost: (*Routes).grant, http.MethodDelete: (*Routes).revoke}},
	"/claims":   {"POST", methods{http.MethodPost: (*Routes).claim}},
	"/erasures": {"POST", methods{http.MethodPost: (*Routes).erase}},
}

type methods = map[string]func(*Routes, context.Context, web.Request) (web.Response, error)

// Serves reports whether a path is one of the write routes.
func Serves(path string) bool { return routes[path].methods != nil }

// Handle is a [web.Handler]. It logs one line for each request, which names no user.
func (rt *Routes) Handle(ctx context.Context, r web.Request) web.Response {
	if !Serves(r.Path) {
		return web.NotFound()
	}
	started, level, cause := rt.Now(), slog.LevelInfo, ""
	response, err := rt.serve(ctx, r)
	switch mistake, mistaken := errors.AsType[action.Mistake](err); {
	case mistaken:
		response = web.Error(http.StatusBadRequest, "bad_request", mistake.Error())
	case err != nil:
		level, cause = slog.LevelError, err.Error()
		response = web.Error(http.StatusServiceUnavailable, "unavailable", "the change may not be stored: try again")
	}
	rt.Log.Log(ctx, level, "write", []telemetry.Sample{telemetry.WriteFailures.Count(cause != "")},
		slog.String("request_id", r.ID), slog.String("route", r.Path), slog.Int("status", response.Status),
		slog.Float64("duration_ms", telemetry.Millis(rt.Now().Sub(started))), slog.String("error", cause))
	return response
}

func (rt *Routes) serve(ctx context.Context, r web.Request) (web.Response, error) {
	serve := routes[r.Path].methods[r.Method]
	if serve == nil {
		return web.Only(routes[r.Path].allow), nil
	}
	if allowed, err := secret.Bearer(ctx, rt.Secrets, secret.WriteToken, r.Header.Get("Authorization")); !allowed {
		const advice = "send the write token, not the read token, as Authorization: Bearer TOKEN"
		response := web.Error(http.StatusUnauthorized, "unauthorized", advice)
		response.Header["WWW-Authenticate"] = "Bearer"
		return response, err
	}
	if len(r.Body) > MaxBodyBytes {
		limit := fmt.Sprintf("a body is at most %d bytes", MaxBodyBytes)
		return web.Error(http.StatusRequestEntityTooLarge, "payload_too_large", limit), nil
	}
	return serve(rt, ctx, r)
}

func (rt *Routes) records() directory.Directory {
	return directory.Directory{Store: rt.Store, Policy: rt.Settings.Policy, Now: rt.Now}
}

func (rt *Routes) actions() action.Log {
	return action.Log{Store: rt.Store, Retention: rt.Settings.Retention, Now: rt.Now, Actor: "the app"}
}
