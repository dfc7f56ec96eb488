package deliver

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/platform/version"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// Timeout is how long the app has to answer.
	Timeout = 30 * time.Second

	maxResponseBytes = 64 << 10
)

// NewClient returns the client that notifications are posted with.
func NewClient() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxResponseHeaderBytes = maxResponseBytes
	client := web.NewClient(transport, time.Now)
	client.Timeout = Timeout
	return client
}

// post makes one attempt, and says whether a failure is worth another.
func (dl *Deliverer) post(ctx context.Context, d store.Delivery, secrets []string) (retry bool, failure error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, dl.Settings.NotifyURL, bytes.NewReader(d.Body))
	if err != nil || dl.Settings.NotifyURL == "" {
		return false, errors.New("PAYHOOK_NOTIFY_URL is not set")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "payhook/"+version.String())
	keys := make([]string, len(secrets))
	for i, member := range secrets {
		keys[i] = secret.StandardKey(member)
	}
	signature.Standard{}.Sign(request.Header, d.Body, d.ID, dl.Now(), keys...)
	signature.Generic.Sign(request.Header, d.Body, d.ID, dl.Now(), secrets...)

	response, err := dl.Client.Do(request)
	if err != nil {
		// The wrapper quotes the URL, which may hold a credential.
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err
		}
		_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
		return !untrusted, errors.New(text.Clip(err.Error(), 300))
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, maxResponseBytes) // only to keep the connection

	switch status := response.StatusCode; status / 100 {
	case 2:
		return false, nil
	case 3:
		return false, fmt.Errorf("HTTP %d: redirects are not followed", status)
	default:
		retry = status >= 500 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests
		return retry, fmt.Errorf("HTTP %d", status)
	}
}
