package testkit

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"math/big"
	"net"
	"time"
)

// NewAuthority makes a root, and returns it as PEM with a server certificate for
// 127.0.0.1 that it has signed through an intermediate, as AWS's are. edit may
// spoil the server's certificate. The root is named as Amazon's are.
func NewAuthority(edit func(*x509.Certificate)) (root []byte, server tls.Certificate) {
	return NewNamedAuthority("Amazon Root CA for tests", edit)
}

// NewNamedAuthority is [NewAuthority] with a root of the given name.
func NewNamedAuthority(rootName string, edit func(*x509.Certificate)) (root []byte, server tls.Certificate) {
	var parent *x509.Certificate
	var parentKey *rsa.PrivateKey
	for _, name := range []string{rootName, "test intermediate", "test server"} {
		key := Must(rsa.GenerateKey(rand.Reader, 2048))
		template := &x509.Certificate{
			SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: name},
			NotBefore: time.Unix(0, 0), NotAfter: Epoch.AddDate(100, 0, 0),
			BasicConstraintsValid: true, IsCA: name != "test server",
		}
		if !template.IsCA {
			template.IPAddresses = []net.IP{net.IPv4(127, 0, 0, 1)}
			edit(template)
		}
		if parent == nil {
			parent, parentKey = template, key
		}
		der := Must(x509.CreateCertificate(rand.Reader, template, parent, &key.PublicKey, parentKey))
		if root == nil {
			root = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
		} else {
			server.Certificate, server.PrivateKey = append([][]byte{der}, server.Certificate...), key
		}
		parent, parentKey = Must(x509.ParseCertificate(der)), key
	}
	return root, server
}
