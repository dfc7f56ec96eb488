package write

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/service/grant"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/store"
)

// maxIDBytes has room for Google's purchase tokens, inside DynamoDB's key size.
const maxIDBytes = 900

func (rt *Routes) grants() grant.Service {
	return grant.Service{Ledger: rt.records().Ledger(), Log: rt.actions()}
}

// entitlements answers with what a user has. changed lists the records that were
// just written, which the owner index may lack.
func (rt *Routes) entitlements(ctx context.Context, user string, changed ...billing.Key) (web.Response, error) {
	set, _, err := rt.records().Ledger().Announced(ctx, user, changed...)
	return web.JSON(http.StatusOK, rt.Settings.Policy.Entitlements(user, set.Of(user), rt.Now())), err
}

func (rt *Routes) grant(ctx context.Context, r web.Request) (response web.Response, err error) {
	f := bodyOf(r, "user_id", "plan", "until", "note")
	terms := grant.Terms{User: f.user(), Plan: f.required("plan"), Until: f.time("until"), Note: f.text("note")}
	f.check("note", action.CheckNote(terms.Note))
	if f.has("until") && !terms.Until.After(rt.Now()) {
		f.refuse("until", "%s has passed: to end a grant, use DELETE /grants", terms.Until.Format(time.RFC3339))
	}
	if f.check("plan", rt.grants().CheckPlan(terms.User, terms.Plan)); f.err != nil {
		return response, f.err
	}
	granted, err := rt.grants().Grant(ctx, terms)
	if err != nil {
		return response, err
	}
	return rt.entitlements(ctx, terms.User, granted.Record)
}

func (rt *Routes) revoke(ctx context.Context, r web.Request) (response web.Response, err error) {
	f := queryOf(r, "user_id", "plan")
	user, plan := f.user(), ""
	if f.has("plan") {
		plan = f.required("plan") // an empty one must not end every grant
	}
	if f.err != nil {
		return response, f.err
	}
	// That the grant is gone already is no mistake in a call that may be repeated.
	if _, err = rt.grants().Revoke(ctx, user, plan, ""); err != nil && !errors.As(err, new(action.Mistake)) {
		return response, err
	}
	return rt.entitlements(ctx, user)
}

func (rt *Routes) claim(ctx context.Context, r web.Request) (response web.Response, err error) {
	f := bodyOf(r, "user_id", "provider", "id", "kind", "transaction", "transfer")
	user, transfer := f.user(), f.flag("transfer")
	links := link.Service{Directory: rt.records(), Log: rt.actions()}
	key, err := rt.purchase(ctx, links, f)
	if err == nil {
		key, err = links.Claim(ctx, key, user, transfer)
	}
	switch {
	case errors.As(err, new(action.Mistake)):
	case errors.Is(err, store.ErrNotFound):
		const advice = "payhook knows no such purchase yet: if it was just made, try again in a few seconds"
		return web.Error(http.StatusNotFound, "not_found", advice), nil
	case errors.Is(err, link.ErrTaken):
		return web.Error(http.StatusConflict, "conflict", err.Error()+": to move it, set transfer to true"), nil
	case err == nil:
		return rt.entitlements(ctx, user, key)
	}
	return response, err
}

// purchase returns the record that a claim names.
func (rt *Routes) purchase(ctx context.Context, links link.Service, f *fields) (billing.Key, error) {
	provider, field := f.required("provider"), "id"
	if _, known := providers.Named(provider); !known {
		f.refuse("provider", "it is one of %s", strings.Join(providers.Names(), ", "))
	}
	proof := rt.Proofs[provider]
	if f.has("transaction") {
		if field = "transaction"; proof.Field != field {
			f.refuse(field, "this stack takes no signed transaction from %s", provider)
		} else if f.has("id") {
			f.refuse("id", "give it or transaction, not both")
		}
	}
	given := f.required(field)
	if field == "id" && len(given) > maxIDBytes {
		f.refuse(field, "it is at most %d bytes", maxIDBytes)
	}
	kinds := []billing.Kind{billing.KindSubscription, billing.KindPayment}
	if kind := billing.Kind(f.text("kind")); kind == kinds[0] || kind == kinds[1] {
		kinds = []billing.Kind{kind}
	} else if f.has("kind") {
		f.refuse("kind", "it is %s or %s", kinds[0], kinds[1])
	}
	switch {
	case f.err != nil:
		return billing.Key{}, f.err
	case proof.Field == field:
		return proof.Store(ctx, given)
	}
	return links.Purchase(ctx, provider, given, kinds...)
}

func (rt *Routes) erase(ctx context.Context, r web.Request) (response web.Response, err error) {
	f := bodyOf(r, "user_id")
	user := f.user()
	if f.err != nil {
		return response, f.err
	}
	err = erasure.Service{Directory: rt.records(), Log: rt.actions()}.Request(ctx, user)
	return web.JSON(http.StatusAccepted, rt.Settings.Policy.Entitlements(user, nil, rt.Now())), err
}
