package awsconn

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"os"
)

// amazonRoots returns the Amazon Trust Services roots in the system's bundle, or
// nil if it has none. Parsing the other hundred or so is most of a cold start.
func amazonRoots(getenv func(string) string) (pool *x509.CertPool) {
	bundle := readBundle(getenv)
	for block, rest := pem.Decode(bundle); block != nil; block, rest = pem.Decode(rest) {
		if !bytes.Contains(block.Bytes, []byte("Amazon Root CA")) &&
			!bytes.Contains(block.Bytes, []byte("Starfield Services Root")) {
			continue
		}
		if pool == nil {
			pool = x509.NewCertPool()
		}
		pool.AppendCertsFromPEM(pem.EncodeToMemory(block))
	}
	return pool
}

func readBundle(getenv func(string) string) []byte {
	// Amazon Linux's bundle, then Debian's.
	paths := []string{"/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/certs/ca-certificates.crt"}
	if path := getenv("SSL_CERT_FILE"); path != "" {
		paths = []string{path}
	}
	for _, path := range paths {
		if bundle, err := os.ReadFile(path); err == nil {
			return bundle
		}
	}
	return nil
}
