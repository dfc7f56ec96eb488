package provider

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// Verifier checks the requests of a provider that signs with a key of its own,
// and so shares no secret.
type Verifier interface {
	// Verify returns nil for a request that the provider sent to this seller. An
	// error that wraps a signature.Code refuses the request. Any other means that
	// nobody can tell, so the provider must send it again.
	Verify(ctx context.Context, header http.Header, body []byte, now time.Time) error
}

type urlKey struct{}

// WithURL tells a [Verifier] where its request was sent, which a deployed function
// cannot know beforehand.
func WithURL(ctx context.Context, url string) context.Context {
	return context.WithValue(ctx, urlKey{}, url)
}

// URLOf returns what [WithURL] was given, or "".
func URLOf(ctx context.Context) string {
	url, _ := ctx.Value(urlKey{}).(string)
	return url
}

// ErrOff means that a provider has not been given the settings that turn it on.
var ErrOff = errors.New("is turned off")

// SharesSecret reports whether the provider signs with [Provider.Secret].
func (p Provider) SharesSecret() bool { return p.NewVerifier == nil }
