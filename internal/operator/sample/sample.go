// Package sample has example events, and posts events as their provider would.
// The bodies are model-written in the providers' shapes, not captured.
package sample

import (
	"bytes"
	"context"
	"crypto/rand"
	"embed"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

//go:embed bodies
var bodies embed.FS

// Names returns the names of a provider's samples.
func Names(provider string) (names []string) {
	entries, _ := bodies.ReadDir("bodies/" + provider) // an unknown provider has none
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".json"))
	}
	return names
}

// Sign returns the headers of a body signed at the given time.
func Sign(scheme signature.Scheme, body []byte, secret string, at time.Time) http.Header {
	header := http.Header{"Content-Type": {"application/json"}}
	scheme.Sign(header, body, "msg_"+rand.Text(), at, secret)
	return header
}

var client = &http.Client{Timeout: 15 * time.Second}

// Call makes a request, and returns the status and the answer.
func Call(ctx context.Context, method, url string, header http.Header, body []byte) (int, []byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, 8<<20))
	if err != nil {
		return 0, nil, fmt.Errorf("read the answer: %w", err)
	}
	return response.StatusCode, answer, nil
}

// Pause returns how long to wait after posting a sample dated at, so that the
// next sample is dated a second later.
//
// Stripe's events of one second are put in order by previous_attributes. A
// sample cannot know which one came before it, so only its time can order it.
func Pause(body []byte, at, now time.Time) time.Duration {
	if !bytes.Contains(body, []byte(`"previous_attributes"`)) {
		return 0
	}
	nextSecond := at.Truncate(time.Second).Add(time.Second)
	return min(max(nextSecond.Sub(now), 0), time.Second)
}

// Secret returns a secret's public development value. No function links this
// package, so none can fall back to it.
func Secret(name secret.Name) string {
	if name == secret.Notify.Name {
		return "whsec_cGF5aG9vay1kZXZlbG9wbWVudC1vbmx5"
	}
	if spec, _ := providers.Secret(name); spec.Prefix != "" {
		return spec.Prefix + "payhook_dev"
	}
	return "payhook-dev-" + string(name)
}
