package appstore

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	_ "embed" // for the root
	"encoding/base64"
	"errors"
	"slices"
	"time"
)

// appleRoot is Apple Root CA - G3, which is valid until 2039.
//
//go:embed AppleRootCA-G3.cer
var appleRoot []byte

// Apple's root also stands behind certificates that any developer can get. Only
// these extensions say that one is for signing the App Store's data.
const (
	leafMarker         = "1.2.840.113635.100.6.11.1"
	intermediateMarker = "1.2.840.113635.100.6.2.1"
)

// skew is how far outside a certificate's dates a token may be signed.
const skew = time.Minute

// ErrUnknownRoot is in the refusal of a token that no trusted root stands behind.
var ErrUnknownRoot = errors.New("the certificates do not lead to Apple's root")

// chain is a leaf that leads to a trusted root.
type chain struct {
	// sent is the leaf and the intermediate as a token spells them.
	sent                     [2]string
	leaf, intermediate, root *x509.Certificate
}

// newChain checks all that does not depend on the time.
func newChain(sent [2]string, roots []*x509.Certificate) (*chain, error) {
	c := &chain{sent: sent, leaf: certificate(sent[0]), intermediate: certificate(sent[1])}
	if c.leaf == nil || c.intermediate == nil {
		return nil, errors.New("a certificate cannot be read")
	}
	for _, root := range roots {
		if issued(root, c.intermediate) {
			c.root = root
			break
		}
	}
	switch {
	case c.root == nil:
		return nil, ErrUnknownRoot
	case !issued(c.intermediate, c.leaf):
		return nil, errors.New("the intermediate certificate did not issue the leaf")
	case !marked(c.intermediate, intermediateMarker), !marked(c.leaf, leafMarker):
		return nil, errors.New("the certificates are not for signing the App Store's data")
	}
	return c, nil
}

func certificate(encoded string) *x509.Certificate {
	der, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil
	}
	c, _ := x509.ParseCertificate(der) // nil on an error
	return c
}

// issued is false for an issuer that is not a certificate authority.
func issued(issuer, c *x509.Certificate) bool {
	return bytes.Equal(c.RawIssuer, issuer.RawSubject) && c.CheckSignatureFrom(issuer) == nil
}

func marked(c *x509.Certificate, marker string) bool {
	return slices.ContainsFunc(c.Extensions, func(e pkix.Extension) bool { return e.Id.String() == marker })
}

func (c *chain) validAt(at time.Time) bool {
	return !slices.ContainsFunc([]*x509.Certificate{c.leaf, c.intermediate, c.root}, func(c *x509.Certificate) bool {
		return at.Before(c.NotBefore.Add(-skew)) || at.After(c.NotAfter.Add(skew))
	})
}
