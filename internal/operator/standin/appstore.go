package standin

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/appstore/signer"
)

const rootVariable = "PAYHOOK_APPSTORE_ROOT"

var appStore = StandIn{
	Verifier: func(l Local) (provider.Verifier, error) { return NewAppStore(l) },
	Sign: func(l Local, sample []byte) (http.Header, []byte, error) {
		s, err := l.appStoreSigner()
		if err != nil {
			return nil, nil, err
		}
		body, err := s.Seal(sample)
		return http.Header{"Content-Type": {"application/json"}}, body, err
	},
}

func (l Local) appStoreSigner() (*signer.Signer, error) {
	seed, err := l.Seed()
	if err != nil {
		return nil, err
	}
	return signer.New(seed)
}

// AppStore verifies as a function does, and also takes this directory's samples
// and what the roots in PAYHOOK_APPSTORE_ROOT stand behind.
type AppStore struct {
	// real is nil while the provider is off, and off says so.
	real, samples *appstore.Verifier
	off           error
}

// NewAppStore returns a local stack's verifier.
func NewAppStore(l Local) (*AppStore, error) {
	path, _ := l.LookupEnv(rootVariable)
	roots, err := readRoots(text.ID(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", rootVariable, err)
	}
	s, err := l.appStoreSigner()
	if err != nil {
		return nil, err
	}
	apps := appstore.Apps{"com.example.app": 1234567890}
	own, _ := appstore.AppsIn(l.Settings) // none while it is off
	maps.Copy(apps, own)
	a := &AppStore{samples: appstore.NewVerifier(apps, l.Settings.Tolerance, s.Chain[signer.Root])}
	a.real, a.off = appstore.VerifierFor(l.Settings, roots...)
	return a, nil
}

func readRoots(path string) (roots []*x509.Certificate, err error) {
	if path == "" {
		return nil, nil
	}
	rest, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
		root, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s has something that is not a certificate: %w", path, err)
		}
		roots = append(roots, root)
	}
	if len(roots) == 0 {
		return nil, fmt.Errorf("%s has no certificate in PEM form", path)
	}
	return roots, nil
}

// Verify implements [provider.Verifier].
func (a *AppStore) Verify(ctx context.Context, header http.Header, body []byte, now time.Time) error {
	return a.either(func(v *appstore.Verifier) error { return v.Verify(ctx, header, body, now) })
}

// VerifyTransaction checks a claim's transaction.
func (a *AppStore) VerifyTransaction(token string, now time.Time) error {
	return a.either(func(v *appstore.Verifier) error { return v.VerifyTransaction(token, now) })
}

func (a *AppStore) either(check func(*appstore.Verifier) error) error {
	if a.real != nil {
		if err := check(a.real); !errors.Is(err, appstore.ErrUnknownRoot) {
			return err
		}
	}
	err := check(a.samples)
	if err != nil && a.real == nil && !errors.Is(err, signature.ErrTimestamp) {
		return a.off
	}
	return err
}
