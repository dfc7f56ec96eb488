// Package signer signs as the App Store does, under a root of its own. It serves
// `payhook send` and tests. No function links it.
package signer

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"math/big"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// The places in a chain.
const (
	Leaf = iota
	Intermediate
	Root
)

var markers = map[int]asn1.ObjectIdentifier{
	Leaf: {1, 2, 840, 113635, 100, 6, 11, 1}, Intermediate: {1, 2, 840, 113635, 100, 6, 2, 1},
}

// Signer is a chain in the shape of Apple's.
type Signer struct {
	Chain [3]*x509.Certificate
	// Key is the leaf's.
	Key *ecdsa.PrivateKey
}

// New returns the signer that seed stands for. Signers of one seed have the same
// keys, so each verifies under any other's root. edits may change a certificate
// before it is signed.
func New(seed string, edits ...func(place int, draft *x509.Certificate)) (*Signer, error) {
	s := new(Signer)
	for place := Root; place >= Leaf; place-- {
		name := "payhook sample " + [...]string{"leaf", "intermediate", "root"}[place]
		scalar := sha256.Sum256([]byte(name + seed))
		key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar[:])
		if err != nil {
			return nil, err
		}
		draft := &x509.Certificate{
			SerialNumber: big.NewInt(int64(place) + 1), Subject: pkix.Name{CommonName: name},
			NotBefore:             time.Date(2015, 1, 1, 0, 0, 0, 0, time.UTC),
			NotAfter:              time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC),
			BasicConstraintsValid: true, IsCA: place != Leaf,
		}
		if marker, has := markers[place]; has {
			draft.ExtraExtensions = []pkix.Extension{{Id: marker, Value: asn1.NullBytes}}
		}
		for _, edit := range edits {
			edit(place, draft)
		}
		issuer, issuerKey := draft, key
		if place != Root {
			issuer, issuerKey = s.Chain[place+1], s.Key
		}
		der, err := x509.CreateCertificate(rand.Reader, draft, issuer, key.Public(), issuerKey)
		if err != nil {
			return nil, err
		}
		if s.Chain[place], err = x509.ParseCertificate(der); err != nil {
			return nil, err
		}
		s.Key = key
	}
	return s, nil
}

// RootPEM returns the root, as PAYHOOK_APPSTORE_ROOT takes it.
func (s *Signer) RootPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Chain[Root].Raw})
}

// Draft returns a token that is yet to be signed with Key.
func (s *Signer) Draft(content map[string]any) *jwt.Token {
	var x5c []string
	for _, c := range s.Chain {
		x5c = append(x5c, base64.StdEncoding.EncodeToString(c.Raw))
	}
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims(content))
	token.Header = map[string]any{"alg": "ES256", "x5c": x5c}
	return token
}

// Sign returns a token that says content.
func (s *Signer) Sign(content map[string]any) (string, error) {
	return s.Draft(content).SignedString(s.Key)
}

// Seal returns a JSON object with a token in the place of each object whose key
// starts with "signed". Tokens that are there already stay as they are.
func (s *Signer) Seal(plain []byte) ([]byte, error) {
	var object map[string]any
	decoder := json.NewDecoder(bytes.NewReader(plain))
	decoder.UseNumber()
	if !json.Valid(plain) || decoder.Decode(&object) != nil {
		return nil, errors.New("only a JSON object can be signed as the App Store signs")
	}
	if err := s.seal(object); err != nil {
		return nil, err
	}
	return json.Marshal(object)
}

func (s *Signer) seal(object map[string]any) (err error) {
	for name, field := range object {
		inner, isObject := field.(map[string]any)
		if !isObject {
			continue
		}
		if err = s.seal(inner); err == nil && strings.HasPrefix(name, "signed") {
			object[name], err = s.Sign(inner)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
