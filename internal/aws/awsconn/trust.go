package awsconn

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"os"
	"slices"
	"sync"
)

// trust verifies servers against the system's roots, without parsing them all.
//
// crypto/x509 parses every root in the bundle and in the certificate folders
// before its first verification, which is most of a cold start. A chain needs
// only the roots that it names as issuers, and those can be found in the bundle
// by their bytes. If they do not do, the full system pool has the last word.
type trust struct {
	bundle func() [][]byte
}

func newTrust(getenv func(string) string) *trust {
	// Amazon Linux's bundle, then Debian's.
	paths := []string{"/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/certs/ca-certificates.crt"}
	if path := getenv("SSL_CERT_FILE"); path != "" {
		paths = []string{path}
	}
	return &trust{bundle: sync.OnceValue(func() (roots [][]byte) {
		for _, path := range paths {
			rest, err := os.ReadFile(path)
			if err != nil {
				continue
			}
			for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
				if block.Type == "CERTIFICATE" && len(block.Headers) == 0 {
					roots = append(roots, block.Bytes)
				}
			}
			break
		}
		return roots
	})}
}

// verify does what crypto/tls does for a client. A TLS handshake never gets
// this far without a certificate.
func (t *trust) verify(host string, chain []*x509.Certificate) error {
	options := x509.VerifyOptions{DNSName: host, Intermediates: x509.NewCertPool(), Roots: x509.NewCertPool()}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	for _, der := range t.bundle() {
		if !slices.ContainsFunc(chain, func(c *x509.Certificate) bool { return bytes.Contains(der, c.RawIssuer) }) {
			continue
		}
		if root, err := x509.ParseCertificate(der); err == nil {
			options.Roots.AddCert(root)
		}
	}
	if _, err := chain[0].Verify(options); err == nil {
		return nil
	}
	options.Roots = nil
	if _, err := chain[0].Verify(options); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: chain, Err: err}
	}
	return nil
}
