package appstore

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

// The environments that Apple signs. A developer's own machine signs the others.
const (
	production = "Production"
	sandbox    = "Sandbox"
)

// Verifier checks that Apple signed something, and that it is about one of the
// seller's apps. Apple signs for every app with one key, so the first alone proves
// nothing. It makes no request. Each refusal wraps a [signature.Code].
type Verifier struct {
	apps      Apps
	roots     []*x509.Certificate
	tolerance time.Duration
	// last spares the two slow signatures of a chain, which Apple changes once in years.
	last atomic.Pointer[chain]
}

// NewVerifier returns a verifier that trusts the given roots alone. A token may be
// dated up to tolerance after the present.
func NewVerifier(apps Apps, tolerance time.Duration, roots ...*x509.Certificate) *Verifier {
	return &Verifier{apps: apps, roots: roots, tolerance: tolerance}
}

// VerifierFor returns the verifier that the settings ask for, which trusts Apple's
// root. Only `payhook dev` and tests give it more.
func VerifierFor(s settings.Settings, more ...*x509.Certificate) (*Verifier, error) {
	apps, err := AppsIn(s)
	if err != nil {
		return nil, err
	}
	root, err := x509.ParseCertificate(appleRoot)
	if err != nil {
		return nil, err
	}
	return NewVerifier(apps, s.Tolerance, append([]*x509.Certificate{root}, more...)...), nil
}

func newVerifier(s settings.Settings) (provider.Verifier, error) { return VerifierFor(s) }

// content is what any token says that bears on believing it.
type content struct {
	jwt.RegisteredClaims
	subject
	SignedDate *int64 `json:"signedDate"`

	// A notification has one of these.
	Data     *subject `json:"data"`
	Summary  *subject `json:"summary"`
	External *subject `json:"externalPurchaseToken"`
	AppData  *subject `json:"appData"`
}

type subject struct {
	Bundle      string  `json:"bundleId"`
	App         int64   `json:"appAppleId"`
	Environment string  `json:"environment"`
	ExternalID  string  `json:"externalPurchaseId"`
	Transaction *string `json:"signedTransactionInfo"`
	Renewal     *string `json:"signedRenewalInfo"`
}

// Verify implements [provider.Verifier], for a body of the form {"signedPayload":TOKEN}.
func (v *Verifier) Verify(_ context.Context, _ http.Header, body []byte, now time.Time) error {
	// The decoder's own parser finds the token, so the two cannot see different ones.
	var token string
	err := payload.Read(body, func(root payload.Node) { token = root.Get(notificationField).Token() })
	if err != nil || token == "" {
		return fmt.Errorf("%w: the body has no signedPayload, as version 2 notifications do", signature.ErrMissing)
	}
	n, err := v.open("notification", token, now)
	if err != nil {
		return err
	}
	about := cmp.Or(n.Data, n.Summary, n.External, n.AppData, new(subject))
	if about == n.External {
		if about.Environment = production; strings.HasPrefix(about.ExternalID, "SANDBOX") {
			about.Environment = sandbox
		}
	}
	if err := v.ours("notification", *about); err != nil {
		return err
	}
	// Apple gives the number only in production.
	if about.Environment == production && about.App != v.apps[about.Bundle] {
		return refuse("notification", "is for the app %d, and %s gives %s another number",
			about.App, appsVariable, about.Bundle)
	}
	return v.enclosed(*about, now)
}

// enclosed checks the tokens inside a notification.
func (v *Verifier) enclosed(about subject, now time.Time) error {
	if about.Transaction != nil {
		t, err := v.open("transaction", *about.Transaction, now)
		if err != nil {
			return err
		}
		if t.Bundle != about.Bundle || t.Environment != about.Environment {
			return refuse("transaction", "is for another app or environment than its notification")
		}
	}
	if about.Renewal != nil {
		r, err := v.open("renewal info", *about.Renewal, now)
		if err != nil {
			return err
		}
		if r.Environment != about.Environment {
			return refuse("renewal info", "is for another environment than its notification")
		}
	}
	return nil
}

// VerifyTransaction checks a transaction that an app got from StoreKit.
func (v *Verifier) VerifyTransaction(token string, now time.Time) error {
	t, err := v.open("transaction", token, now)
	if err != nil {
		return err
	}
	return v.ours("transaction", t.subject)
}

func (v *Verifier) ours(what string, about subject) error {
	if _, known := v.apps[about.Bundle]; !known {
		return refuse(what, "is for the app %q, which %s does not name", text.Clip(about.Bundle, 155), appsVariable)
	}
	if about.Environment != production && about.Environment != sandbox {
		return refuse(what, "is from the environment %q, and only Production and Sandbox count",
			text.Clip(about.Environment, 32))
	}
	return nil
}

// open returns what a token says, if Apple signed it.
func (v *Verifier) open(what, token string, now time.Time) (c content, err error) {
	var signer *chain
	var unfit error
	parser := jwt.NewParser(jwt.WithValidMethods([]string{"ES256"}), jwt.WithoutClaimsValidation())
	_, err = parser.ParseWithClaims(token, &c, func(t *jwt.Token) (any, error) {
		if signer, unfit = v.chainOf(t.Header); unfit != nil {
			return nil, unfit
		}
		return signer.leaf.PublicKey, nil
	})
	// The library's own messages may quote the token.
	switch {
	case errors.Is(err, jwt.ErrTokenMalformed):
		return c, fmt.Errorf("%w: the %s is not a signed token in Apple's form", signature.ErrMalformed, what)
	case unfit != nil:
		return c, refuse(what, "is not signed by Apple: %w", unfit)
	case err != nil:
		return c, refuse(what, "has no ES256 signature that matches its certificate")
	}
	// A retry keeps its date for days, and a device its transaction for years. So no
	// age is too great, and the certificates must have been valid then, not now.
	at := now
	if c.SignedDate != nil {
		at = time.UnixMilli(*c.SignedDate)
	}
	if !signer.validAt(at) {
		return c, refuse(what, "was signed outside the dates of its certificates")
	}
	if ahead := at.Sub(now); ahead > v.tolerance {
		return c, fmt.Errorf("%w: the %s is dated %s from now", signature.ErrTimestamp, what, ahead.Round(time.Second))
	}
	return c, nil
}

// chainOf returns the chain in a token's header. The root that comes with it is never read.
func (v *Verifier) chainOf(header map[string]any) (*chain, error) {
	x5c, _ := header["x5c"].([]any)
	if len(x5c) != 3 {
		return nil, fmt.Errorf("it has %d certificates, not 3", len(x5c))
	}
	var sent [2]string
	for i := range sent {
		sent[i], _ = x5c[i].(string)
	}
	if last := v.last.Load(); last != nil && last.sent == sent {
		return last, nil
	}
	c, err := newChain(sent, v.roots)
	if err == nil {
		v.last.Store(c)
	}
	return c, err
}

func refuse(what, format string, args ...any) error {
	return fmt.Errorf("%w: the %s %w", signature.ErrInvalid, what, fmt.Errorf(format, args...))
}
