package webhook

import (
	"context"
	"errors"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider"
)

// verify returns the zero claim for a provider that shares no secret.
func (rc *Receiver) verify(
	ctx context.Context, p provider.Provider, r web.Request, now time.Time,
) (signature.Claim, error) {
	if !p.SharesSecret() {
		verifier, err := rc.verifier(p)
		if err == nil {
			err = verifier.Verify(provider.WithURL(ctx, r.URL), r.Header, r.Body, now)
		}
		return signature.Claim{}, err
	}
	claim, refused := p.Scheme.Parse(r.Header, r.Body)
	parsed := refused == nil
	// Only a well-formed signature that matches nothing hints at a rotation.
	_, err := secret.Match(ctx, rc.Secrets, p.Secret, func(members []string) bool {
		if parsed {
			refused = claim.Verify(r.Body, members, now, rc.Settings.Tolerance)
		}
		return !parsed || !errors.Is(refused, signature.ErrInvalid)
	})
	if err != nil {
		return claim, err
	}
	return claim, refused
}

// verifier makes a provider's verifier at its first request, so that other
// providers' requests never wait for it, and keeps it for the keys that it caches.
func (rc *Receiver) verifier(p provider.Provider) (provider.Verifier, error) {
	if given, ok := rc.Verifiers[p.Name]; ok {
		return given, nil
	}
	kept, ok := rc.made.Load(p.Name)
	if !ok {
		made, err := p.NewVerifier(rc.Settings)
		if err != nil {
			return nil, err
		}
		kept, _ = rc.made.LoadOrStore(p.Name, made)
	}
	return kept.(provider.Verifier), nil
}
