package awsconn

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"
	"sync"
	"time"
)

// warmLife is how long a connection opened ahead of need is still trusted to be
// open. Lambda may start a function long before its first request.
const warmLife = 3 * time.Second

// dialer opens TLS connections, and can open one ahead of need.
type dialer struct {
	tcp    net.Dialer
	roots  func() *x509.CertPool
	warmed sync.Map // address → *opening
}

type opening struct {
	began time.Time
	done  chan struct{}
	conn  net.Conn
}

func newDialer(getenv func(string) string) *dialer {
	return &dialer{
		tcp:   net.Dialer{Timeout: attemptTimeout},
		roots: sync.OnceValue(func() *x509.CertPool { return amazonRoots(getenv) }),
	}
}

func (d *dialer) warm(endpoint string) {
	u, err := url.Parse(endpoint)
	if err != nil || u.Scheme != "https" {
		return
	}
	address := net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "443"))
	// The wall clock, because a frozen sandbox may stop the monotonic one.
	o := &opening{began: time.Now().Round(0), done: make(chan struct{})}
	if _, begun := d.warmed.LoadOrStore(address, o); begun {
		return
	}
	go func() {
		defer close(o.done)
		o.conn, _ = d.open(context.Background(), address) // the first call will dial again, and report
	}()
}

func (d *dialer) dialTLS(ctx context.Context, _, address string) (net.Conn, error) {
	if found, ok := d.warmed.LoadAndDelete(address); ok {
		o := found.(*opening)
		if <-o.done; o.conn != nil && time.Since(o.began) < warmLife {
			return o.conn, nil
		} else if o.conn != nil {
			_ = o.conn.Close()
		}
	}
	return d.open(ctx, address)
}

// open verifies the server against Amazon's roots, or else against all the system's.
func (d *dialer) open(ctx context.Context, address string) (net.Conn, error) {
	dial := func(roots *x509.CertPool) (net.Conn, error) {
		config := &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
		return (&tls.Dialer{NetDialer: &d.tcp, Config: config}).DialContext(ctx, "tcp", address)
	}
	roots := d.roots()
	conn, err := dial(roots)
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown && roots != nil {
		return dial(nil)
	}
	return conn, err
}
