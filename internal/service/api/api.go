// Package api serves the read routes, behind the bearer token.
package api

import (
	"context"
	"log/slog"
	"net/http"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/ledger"
)

// API serves entitlements and records.
type API struct {
	Ledger  ledger.Ledger
	Secrets secret.Source
	Log     *telemetry.Logger
}

// Handle is a [web.Handler]. It logs one line for each request.
func (a *API) Handle(ctx context.Context, r web.Request) web.Response {
	started := a.Ledger.Now()
	level, cause := slog.LevelInfo, ""
	route, response, err := a.serve(ctx, r)
	if err != nil {
		level, cause = slog.LevelError, err.Error()
		response = web.Error(http.StatusServiceUnavailable, "unavailable", "the answer could not be read: try again")
	}
	a.Log.Log(ctx, level, "read", []telemetry.Sample{telemetry.ReadFailures.Count(err != nil)},
		slog.String("request_id", r.ID), slog.String("route", route), slog.Int("status", response.Status),
		slog.Float64("duration_ms", telemetry.Millis(a.Ledger.Now().Sub(started))), slog.String("error", cause))
	return response
}

func (a *API) serve(ctx context.Context, r web.Request) (route string, response web.Response, err error) {
	t, ok := parsePath(r.Path)
	if !ok {
		return "", web.NotFound(), nil
	}
	if r.Method != http.MethodGet {
		return t.route, web.Only(http.MethodGet), nil
	}
	if allowed, err := secret.Bearer(ctx, a.Secrets, secret.APIToken, r.Header.Get("Authorization")); !allowed {
		const advice = "send the API token as Authorization: Bearer TOKEN"
		response = web.Error(http.StatusUnauthorized, "unauthorized", advice)
		response.Header["WWW-Authenticate"] = "Bearer"
		return t.route, response, err
	}
	if problem := t.readQuery(r.Query); problem != "" {
		return t.route, web.Error(http.StatusBadRequest, "bad_request", problem), nil
	}
	if t.route == usersRoute {
		response, err = a.entitlements(ctx, t.id)
	} else {
		response, err = a.record(ctx, billing.Key{Kind: kinds[t.route], Provider: t.provider, ID: t.id})
	}
	return t.route, response, err
}

func (a *API) entitlements(ctx context.Context, user string) (web.Response, error) {
	if !storable(user, billing.MaxUserBytes) {
		return web.JSON(http.StatusOK, a.Ledger.Policy.Entitlements(user, nil, a.Ledger.Now())), nil
	}
	entitlements, err := a.Ledger.Entitlements(ctx, user)
	return web.JSON(http.StatusOK, entitlements), err
}

func (a *API) record(ctx context.Context, key billing.Key) (response web.Response, err error) {
	var view billing.View
	_, known := providers.Named(key.Provider)
	if (known || key.Provider == billing.Manual) && storable(key.ID, billing.MaxRecordIDBytes) {
		view, err = a.Ledger.View(ctx, key)
	}
	if view == nil {
		return web.Error(http.StatusNotFound, "not_found", "there is no such "+string(key.Kind)), err
	}
	return web.JSON(http.StatusOK, view), err
}

// storable is false for an id that no record can have, and a store may refuse.
func storable(id string, limit int) bool { return len(id) <= limit && utf8.ValidString(id) }
