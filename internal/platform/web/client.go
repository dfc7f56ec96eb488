package web

import (
	"net/http"
	"sync"
	"time"
)

// MaxIdle is the longest that a connection stays unused and is then used again.
const MaxIdle = 90 * time.Second

// NewClient returns a client for a function that may be frozen between calls.
// It follows no redirect, which would hand a signed request to whatever address
// the answer names.
func NewClient(transport *http.Transport, now func() time.Time) *http.Client {
	transport.IdleConnTimeout = MaxIdle
	return &http.Client{
		Transport:     &expiringTransport{Transport: transport, now: now},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// expiringTransport closes its idle connections every [MaxIdle] by the wall
// clock. The transport's own timer can stop while a function is frozen, and a
// request on a connection that the network has since dropped gets no answer.
type expiringTransport struct {
	*http.Transport
	now func() time.Time

	mu       sync.Mutex
	closedAt time.Time
}

func (t *expiringTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	t.mu.Lock()
	if now := t.now().Round(0); now.Sub(t.closedAt).Abs() >= MaxIdle {
		t.CloseIdleConnections()
		t.closedAt = now
	}
	t.mu.Unlock()
	return t.Transport.RoundTrip(request)
}
