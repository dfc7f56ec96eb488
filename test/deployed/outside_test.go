//go:build unix

package deployed

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
	"github.com/payhook-dev/payhook/internal/testkit/fakemerchant"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

const stripeKey = "rk_live_51StandInKeyForTests0123"

// outside is the world beyond AWS, on loopback: an app, and the providers' APIs.
type outside struct {
	app, proxy *httptest.Server
	stripe     *fakestripe.Server
	google     *fakegoogle.Google
	merchants  map[string]*fakemerchant.Server
	appleCalls atomic.Int64
	roots      string

	mu       sync.Mutex
	attempts []attempt
}

// attempt is a request to the app.
type attempt struct {
	stack  string
	header http.Header
	body   []byte
	status int
}

func newOutside(t *testing.T, dir string) *outside {
	o := &outside{stripe: fakestripe.New(time.Now), roots: filepath.Join(dir, "roots.pem")}
	o.stripe.Accept(stripeKey)
	o.google, o.merchants = fakegoogle.New(time.Now), map[string]*fakemerchant.Server{}

	// A function cannot be given another address for these, so the proxy leads their names to one server.
	hosts, providerHosts := http.NewServeMux(), []string{}
	serve := func(handler http.Handler, names ...string) {
		for _, name := range names {
			hosts.Handle(name+"/", handler)
		}
		providerHosts = append(providerHosts, names...)
	}
	serve(o.google.Config.Handler, "www.googleapis.com", "oauth2.googleapis.com", "androidpublisher.googleapis.com")
	serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		o.appleCalls.Add(1)
		_, _ = io.WriteString(w, `{"notificationHistory":[],"hasMore":false}`)
	}), "api.storekit.apple.com", "api.storekit-sandbox.apple.com")
	for provider, host := range map[string]string{
		"paddle": "api.paddle.com", "polar": "api.polar.sh",
		"whop": "api.whop.com", "lemonsqueezy": "api.lemonsqueezy.com",
	} {
		o.merchants[provider] = fakemerchant.New(provider, time.Now)
		t.Cleanup(o.merchants[provider].Close)
		serve(o.merchants[provider].Config.Handler, host)
	}
	hosts.HandleFunc("127.0.0.1/", o.receive)

	root, certificate := testkit.NewAuthority(func(c *x509.Certificate) { c.DNSNames = providerHosts })
	testkit.OK(t, os.WriteFile(o.roots, root, 0o600))
	o.app = httptest.NewUnstartedServer(hosts)
	o.app.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	o.app.StartTLS()
	o.proxy = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if host, _, _ := strings.Cut(r.Host, ":"); !slices.Contains(providerHosts, host) {
			t.Errorf("something tried to reach %s", r.Host)
			w.WriteHeader(http.StatusForbidden)
			return
		}
		tunnel(w, r, o.app.Listener.Addr().String())
	}))
	for _, server := range []*httptest.Server{o.app, o.proxy, o.stripe.Server, o.google.Server} {
		t.Cleanup(server.Close)
	}
	return o
}

// tunnel joins a proxy's client to a server.
func tunnel(w http.ResponseWriter, r *http.Request, address string) {
	server := testkit.Must(new(net.Dialer).DialContext(r.Context(), "tcp", address))
	defer server.Close()
	client, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	defer client.Close()
	_, _ = io.WriteString(client, "HTTP/1.1 200 OK\r\n\r\n")
	go func() { _, _ = io.Copy(server, client) }()
	_, _ = io.Copy(client, server)
}

func (o *outside) env() []string {
	return []string{
		"HTTPS_PROXY=" + o.proxy.URL, "HTTP_PROXY=" + o.proxy.URL, "NO_PROXY=127.0.0.1,localhost",
		"SSL_CERT_FILE=" + o.roots, "PAYHOOK_STRIPE_API_BASE=" + o.stripe.URL,
	}
}

// receive is the app of the stack that the path names. It fails the first attempt at every
// entitlements.changed, and refuses the first at anything about the payment pay_refused.
func (o *outside) receive(w http.ResponseWriter, r *http.Request) {
	a := attempt{r.URL.Path[1:], r.Header, testkit.Must(io.ReadAll(r.Body)), http.StatusOK}
	o.mu.Lock()
	defer o.mu.Unlock()
	first := !slices.ContainsFunc(o.attempts, func(b attempt) bool {
		return b.stack == a.stack && b.header.Get("Webhook-Id") == a.header.Get("Webhook-Id")
	})
	switch told := testkit.Generic(a.body); {
	case first && dig(told, "event_type") == "entitlements.changed":
		a.status = http.StatusServiceUnavailable
	case first && dig(told, "data", "id") == "pay_refused":
		a.status = http.StatusGone
	}
	o.attempts = append(o.attempts, a)
	w.WriteHeader(a.status)
}

// attemptsAt returns the requests to a stack's app that have all that want has.
func (o *outside) attemptsAt(stack string, want m) []attempt {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(o.attempts), func(a attempt) bool {
		return a.stack != stack || testkit.Mismatch(want, a.body) != ""
	})
}
