// Package api serves the read routes, behind the bearer token.
package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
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

var kinds = map[string]billing.Kind{
	"subscriptions": billing.KindSubscription, "payments": billing.KindPayment, "invoices": billing.KindInvoice,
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
	route, first, second, ok := split(r.Path)
	if !ok {
		return "", web.NotFound(), nil
	}
	if r.Method != http.MethodGet {
		return route, web.Only(http.MethodGet), nil
	}
	if allowed, err := a.authorized(ctx, r.Header); !allowed {
		response = web.Error(http.StatusUnauthorized, "unauthorized", "send the API token as Authorization: Bearer TOKEN")
		response.Header["WWW-Authenticate"] = "Bearer"
		return route, response, err
	}

	if route == "users" {
		entitlements := a.Ledger.Policy.Entitlements(first, nil, a.Ledger.Now())
		if storable(first, billing.MaxUserBytes) {
			entitlements, err = a.Ledger.Entitlements(ctx, first)
		}
		return route, web.JSON(http.StatusOK, entitlements), err
	}
	var view billing.View
	if _, known := providers.Named(first); known && storable(second, billing.MaxIDBytes) {
		view, err = a.Ledger.View(ctx, billing.Key{Kind: kinds[route], Provider: first, ID: second})
	}
	if view == nil {
		return route, web.Error(http.StatusNotFound, "not_found", "there is no such "+string(kinds[route])), err
	}
	return route, web.JSON(http.StatusOK, view), err
}

// split reads /users/ID/entitlements or /KINDS/PROVIDER/ID. Segments are decoded
// once, after the split, so that an id may hold a slash.
func split(path string) (route, first, second string, ok bool) {
	segments := strings.Split(path, "/")
	if len(segments) != 4 {
		return "", "", "", false
	}
	route = segments[1]
	first, firstErr := url.PathUnescape(segments[2])
	second, secondErr := url.PathUnescape(segments[3])
	known := kinds[route] != "" || route == "users" && second == "entitlements"
	return route, first, second, known && first != "" && second != "" && firstErr == nil && secondErr == nil
}

// storable is false for an id that no record can have, and a store may refuse.
func storable(id string, limit int) bool { return len(id) <= limit && utf8.ValidString(id) }

func (a *API) authorized(ctx context.Context, header http.Header) (bool, error) {
	scheme, token, _ := strings.Cut(header.Get("Authorization"), " ")
	if token = strings.TrimSpace(token); !strings.EqualFold(scheme, "Bearer") || token == "" {
		return false, nil
	}
	// Digests have one length, so the comparison does not tell the token's.
	given := sha256.Sum256([]byte(token))
	allowed, err := secret.Match(ctx, a.Secrets, secret.APIToken, func(members []string) bool {
		matches := 0
		for _, member := range members {
			want := sha256.Sum256([]byte(member))
			matches += subtle.ConstantTimeCompare(given[:], want[:])
		}
		return matches > 0
	})
	if errors.Is(err, secret.ErrUnset) {
		return false, nil
	}
	return allowed, err
}
