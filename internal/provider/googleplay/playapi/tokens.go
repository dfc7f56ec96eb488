package playapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/jwt"

	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

const (
	tokenURL     = "https://oauth2.googleapis.com/token"
	scope        = "https://www.googleapis.com/auth/androidpublisher"
	tokenTimeout = 20 * time.Second
)

// tokens exchanges a service account's key for bearer tokens, and keeps the last.
type tokens struct {
	config jwt.Config
	last   atomic.Pointer[oauth2.Token]
}

func newTokens(a googleplay.Account, address string) *tokens {
	return &tokens{config: jwt.Config{
		Email: a.Email, PrivateKey: []byte(a.Key), PrivateKeyID: a.KeyID,
		Scopes: []string{scope}, TokenURL: address, Audience: tokenURL,
	}}
}

func (t *tokens) get(ctx context.Context) (string, error) {
	if token := t.last.Load(); token.Valid() {
		return token.AccessToken, nil
	}
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	client := &http.Client{
		Transport:     within{ctx},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	token, err := t.config.TokenSource(context.WithValue(ctx, oauth2.HTTPClient, client)).Token()
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// Its own text is the whole body, which a proxy may have copied the request into.
		said := refusal.Response.Status
		_ = payload.Read(refusal.Body, func(root payload.Node) {
			said += ": " + text.Line(text.Clip(root.First("error_description", "error").Text(), 200))
		})
		err = errors.New(said)
	}
	if err != nil {
		return "", fmt.Errorf("sign in to Google with the key %s: %w", googleplay.APIKey.Name, err)
	}
	t.last.Store(token)
	return token.AccessToken, nil
}

// within gives a context to the library's request, which has none.
type within struct{ ctx context.Context }

func (w within) RoundTrip(r *http.Request) (*http.Response, error) {
	return http.DefaultTransport.RoundTrip(r.WithContext(w.ctx))
}
