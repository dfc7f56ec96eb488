// Package signature signs and verifies webhook bodies. Every scheme is
// HMAC-SHA256 over a prefix and the exact body, keyed with a secret's own
// bytes. They differ in the prefix and in how the headers spell the result.
package signature

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"time"
)

// Code is why a signature was refused. It is the "error" of the answer.
type Code string

// The refusals. Test for them with [errors.Is] or [errors.As].
const (
	ErrMissing   Code = "missing_signature"
	ErrMalformed Code = "malformed_signature"
	ErrTimestamp Code = "timestamp_out_of_tolerance"
	ErrInvalid   Code = "invalid_signature"
)

func (c Code) Error() string { return string(c) }

// Scheme is one way of running a signature in headers.
type Scheme interface {
	// Parse reads the headers. It trusts nothing: see [Claim.Verify].
	Parse(header http.Header, body []byte) (Claim, error)
	// Sign adds the headers that Parse reads.
	Sign(header http.Header, body []byte, id string, at time.Time, secrets ...string)
}

// Claim is what a request's headers say about its body.
type Claim struct {
	// At is when the body was signed, or zero if the scheme does not say.
	At time.Time

	prefix string
	macs   [][]byte
}

// Verify checks in constant time that one of the secrets signed body, and
// then that it did so within tolerance of now.
func (c Claim) Verify(body []byte, secrets []string, now time.Time, tolerance time.Duration) error {
	matched := false
	for _, secret := range secrets {
		if secret == "" {
			continue
		}
		want := mac(secret, c.prefix, body)
		for _, got := range c.macs {
			matched = hmac.Equal(want, got) || matched
		}
	}
	if !matched {
		return fmt.Errorf("%w: no signature matches the body and the configured secret", ErrInvalid)
	}
	if age := now.Truncate(time.Second).Sub(c.At).Abs(); !c.At.IsZero() && age > tolerance {
		return fmt.Errorf("%w: the signature's time is %s from now, and %s is allowed", ErrTimestamp, age, tolerance)
	}
	return nil
}

// Digest identifies the signed bytes, for an event that has no id.
func (c Claim) Digest(body []byte) string {
	hash := sha256.New()
	hash.Write([]byte(c.prefix))
	hash.Write(body)
	return "sha256_" + hex.EncodeToString(hash.Sum(nil))
}

func mac(secret, prefix string, body []byte) []byte {
	hash := hmac.New(sha256.New, []byte(secret))
	hash.Write([]byte(prefix))
	hash.Write(body)
	return hash.Sum(nil)
}
