// Package signature signs and verifies webhook bodies. Every scheme is
// HMAC-SHA256 over a prefix and the exact body, keyed with a secret's own
// bytes unless [Claim.OtherKey] adds a key. They differ in the prefix and in how
// the headers spell the result.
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

// Scheme is one way of carrying a signature in headers.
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
	// EventID is set by a scheme whose signed headers name the event.
	EventID string
	// OtherKey returns a second key that a secret may stand for, or "". It may be nil.
	OtherKey func(secret string) string

	prefix string
	macs   [][]byte
}

// Verify checks in constant time that one of the secrets signed body, and
// then that it did so within tolerance of now.
func (c Claim) Verify(body []byte, secrets []string, now time.Time, tolerance time.Duration) error {
	matched := false
	for _, secret := range secrets {
		matched = c.signedWith(secret, body) || matched
		if c.OtherKey != nil {
			matched = c.signedWith(c.OtherKey(secret), body) || matched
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

// signedWith is false for an empty key, with which anybody can sign.
func (c Claim) signedWith(key string, body []byte) (matched bool) {
	if key == "" {
		return false
	}
	want := mac(key, c.prefix, body)
	for _, got := range c.macs {
		matched = hmac.Equal(want, got) || matched
	}
	return matched
}

// Digest identifies an event whose body has no id: by [Claim.EventID], else by a
// hash of the signed bytes.
func (c Claim) Digest(body []byte) string {
	if c.EventID != "" {
		return c.EventID
	}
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
