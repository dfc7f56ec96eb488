// Package appstoreclaim lets an app claim a purchase with the transaction that StoreKit signed for it.
package appstoreclaim

import (
	"context"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/store"
)

// Verifier is an [appstore.Verifier], or what `payhook dev` has in its place.
type Verifier interface {
	VerifyTransaction(token string, now time.Time) error
}

// Claims stores the transactions that apps show.
type Claims struct {
	Store    store.Committer
	Settings settings.Settings
	Now      func() time.Time
	// Verifier replaces the one that Settings ask for. No function sets it.
	Verifier Verifier
}

// Proof returns what the claims route needs.
func (c Claims) Proof() link.Proof {
	var off error
	if c.Verifier == nil {
		c.Verifier, off = appstore.VerifierFor(c.Settings)
	}
	return link.Proof{Field: "transaction", Store: func(ctx context.Context, token string) (billing.Key, error) {
		if off != nil {
			return billing.Key{}, action.Mistake{Err: off}
		}
		return c.store(ctx, strings.TrimSpace(token))
	}}
}

func (c Claims) store(ctx context.Context, token string) (billing.Key, error) {
	now, body := c.Now(), appstore.ClaimBody(token)
	if err := c.Verifier.VerifyTransaction(token, now); err != nil {
		return billing.Key{}, action.Mistake{Err: err}
	}
	w := ingest.Prepare(ingest.Arrival{
		Provider: appstore.Provider, Body: body, ReceivedAt: now,
		Digest: func() string { return signature.Claim{}.Digest(body) },
	}, c.Settings, c.Now)
	if len(w.Patches) == 0 {
		return billing.Key{}, action.Refuse("the transaction cannot be used: %s", w.Event.Error+w.Event.Why)
	}
	_, err := c.Store.Commit(ctx, w)
	return w.Event.Record, err
}
