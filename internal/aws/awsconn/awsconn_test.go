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
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// server counts what reaches it.
type server struct {
	*httptest.Server
	connections, requests atomic.Int32
}

func serve(t *testing.T, certificate tls.Certificate) *server {
	s := new(server)
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		s.requests.Add(1)
	}))
	s.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	s.StartTLS()
	t.Cleanup(s.Close)
	return s
}

// call warms a connection, and then makes one request.
func (s *server) call(t *testing.T) error {
	t.Setenv("AWS_ENDPOINT_URL_DYNAMODB", s.URL)
	conn := awsconn.New(os.Getenv)
	conn.Warm(awsconn.DynamoDB)
	request := testkit.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, s.URL, nil))
	response, err := conn.Config(awsconn.DynamoDB).HTTPClient.Do(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

func TestServersAreVerified(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only on Linux do the system's roots come from SSL_CERT_FILE")
	}
	// crypto/x509 loads the system's roots once, so all the cases share a bundle.
	var bundle []byte
	issue := func(rootName string, edit func(*x509.Certificate)) tls.Certificate {
		root, certificate := testkit.NewNamedAuthority(rootName, edit)
		bundle = slices.Concat(bundle, root)
		return certificate
	}
	unspoiled := func(*x509.Certificate) {}
	amazon, other := issue("Amazon Root CA A", unspoiled), issue("A private root", unspoiled)
	_, impostor := testkit.NewNamedAuthority("Amazon Root CA A", unspoiled)
	bad := map[string]tls.Certificate{
		"a root that only has the name": impostor,
		"another host": issue("Amazon Root CA B", func(c *x509.Certificate) {
			c.IPAddresses, c.DNSNames = nil, []string{"example.com"}
		}),
		"expired": issue("Amazon Root CA C", func(c *x509.Certificate) { c.NotAfter = time.Unix(1, 0) }),
		"not for servers": issue("Another private root", func(c *x509.Certificate) {
			c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
		}),
	}
	path := filepath.Join(t.TempDir(), "roots.pem")
	testkit.OK(t, os.WriteFile(path, bundle, 0o600))
	t.Setenv("SSL_CERT_FILE", path)
	t.Setenv("SSL_CERT_DIR", t.TempDir()) // or reading it could use up a handshake's time on a busy machine

	t.Run("Amazon's roots need no second handshake", func(t *testing.T) {
		s := serve(t, amazon)
		testkit.OK(t, s.call(t))
		testkit.Has(t, s.connections.Load(), 1)
	})
	t.Run("the system's other roots are the fallback", func(t *testing.T) {
		s := serve(t, other)
		testkit.OK(t, s.call(t))
		testkit.Has(t, s.connections.Load(), 2)
	})
	for name, certificate := range bad {
		t.Run(name, func(t *testing.T) {
			s := serve(t, certificate)
			err := s.call(t)
			if _, refused := errors.AsType[*tls.CertificateVerificationError](err); !refused || s.requests.Load() > 0 {
				t.Errorf("got %v after %d requests", err, s.requests.Load())
			}
		})
	}
}
