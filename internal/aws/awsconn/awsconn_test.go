package awsconn_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestServersAreVerified(t *testing.T) {
	// Its name is the same as the real root's, so it is picked, and must then fail.
	impostor, _ := testkit.NewAuthority(func(*x509.Certificate) {})
	for name, c := range map[string]struct {
		edit            func(*x509.Certificate)
		rooted, trusted bool
	}{
		"a good certificate": {func(*x509.Certificate) {}, true, true},
		"an unknown root":    {func(*x509.Certificate) {}, false, false},
		"another host":       {func(c *x509.Certificate) { c.IPAddresses, c.DNSNames = nil, []string{"example.com"} }, true, false},
		"expired":            {func(c *x509.Certificate) { c.NotAfter = time.Unix(1, 0) }, true, false},
		"not for servers":    {func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} }, true, false},
	} {
		t.Run(name, func(t *testing.T) {
			root, certificate := testkit.NewAuthority(c.edit)
			if !c.rooted {
				root = nil
			}
			bundle := filepath.Join(t.TempDir(), "roots.pem")
			testkit.OK(t, os.WriteFile(bundle, append(root, impostor...), 0o600))

			var requests atomic.Int32
			server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
			server.TLS, server.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{certificate}}, log.New(io.Discard, "", 0)
			opened := make(chan bool, 10)
			server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
				if state == http.StateNew {
					opened <- true
				}
			}
			server.StartTLS()
			defer server.Close()

			conn := awsconn.New(func(name string) string {
				return map[string]string{"SSL_CERT_FILE": bundle, "AWS_ENDPOINT_URL": server.URL}[name]
			})
			conn.Warm(awsconn.DynamoDB)
			<-opened
			response, err := conn.Config(awsconn.DynamoDB).HTTPClient.Do(testkit.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL, nil)))
			if err == nil {
				defer response.Body.Close()
			}
			_, refused := errors.AsType[*tls.CertificateVerificationError](err)
			if refused == c.trusted || (requests.Load() == 1) != c.trusted {
				t.Errorf("got %v after %d requests", err, requests.Load())
			}
		})
	}
}
