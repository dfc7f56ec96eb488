package awsconn

import (
	"bufio"
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"os"
)

// amazonRoots returns the Amazon Trust Services roots in the system's bundle, or
// nil if it has none. Parsing the other hundred or so is most of a cold start,
// and even holding them in memory is a tenth.
func amazonRoots(getenv func(string) string) (pool *x509.CertPool) {
	bundle := openBundle(getenv)
	if bundle == nil {
		return nil
	}
	defer bundle.Close()
	certificates, start := bufio.NewScanner(bundle), make([]byte, 384)
	certificates.Buffer(make([]byte, 16<<10), bufio.MaxScanTokenSize)
	certificates.Split(afterEachCertificate)
	for certificates.Scan() {
		// A certificate names its issuer early. What is decoded before the cut will do.
		_, encoded, _ := bytes.Cut(certificates.Bytes(), []byte("-----BEGIN CERTIFICATE-----"))
		n, _ := base64.StdEncoding.Decode(start, encoded[:min(len(encoded), len(start)/3*4)])
		if !bytes.Contains(start[:n], []byte("Amazon Root CA")) &&
			!bytes.Contains(start[:n], []byte("Starfield Services Root")) {
			continue
		}
		if pool == nil {
			pool = x509.NewCertPool()
		}
		pool.AppendCertsFromPEM(certificates.Bytes())
	}
	return pool
}

func afterEachCertificate(data []byte, _ bool) (advance int, token []byte, err error) {
	const end = "-----END CERTIFICATE-----"
	if i := bytes.Index(data, []byte(end)); i >= 0 {
		return i + len(end), data[:i+len(end)], nil
	}
	return 0, nil, nil
}

func openBundle(getenv func(string) string) *os.File {
	// Amazon Linux's bundle, then Debian's.
	paths := []string{"/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/certs/ca-certificates.crt"}
	if path := getenv("SSL_CERT_FILE"); path != "" {
		paths = []string{path}
	}
	for _, path := range paths {
		if bundle, err := os.Open(path); err == nil {
			return bundle
		}
	}
	return nil
}
