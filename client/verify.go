package client

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Why a notification is refused.
var (
	ErrMissingSignature = errors.New("payhook: a webhook-id, webhook-timestamp or webhook-signature header is missing")
	ErrTimestamp        = errors.New("payhook: the signature's time is out of tolerance")
	ErrInvalidSignature = errors.New("payhook: no signature matches: check the secret, and pass the body unchanged")
	ErrInvalidBody      = errors.New("payhook: the body is not a notification")
)

// maxBodyBytes is four times the largest notification.
const maxBodyBytes = 1 << 20

// Verifier checks notifications' Standard Webhooks signatures. It is safe for
// concurrent use.
type Verifier struct {
	// Tolerance is how far a signature's time may be from Now, either way.
	// [NewVerifier] sets five minutes.
	Tolerance time.Duration
	Now       func() time.Time

	keys [][]byte
}

// NewVerifier returns a verifier for the stack's notify secret. During a
// rotation give both values, as two arguments or with a comma between them.
func NewVerifier(secrets ...string) (*Verifier, error) {
	v := &Verifier{Tolerance: 5 * time.Minute, Now: time.Now}
	for _, secret := range strings.Fields(strings.ReplaceAll(strings.Join(secrets, " "), ",", " ")) {
		key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimPrefix(secret, "whsec_"), "="))
		if err != nil || len(key) == 0 {
			return nil, errors.New("payhook: the notify secret must be whsec_ followed by base64")
		}
		v.keys = append(v.keys, key)
	}
	if len(v.keys) == 0 {
		return nil, errors.New("payhook: the notify secret is empty")
	}
	return v, nil
}

// VerifyRequest reads a request's body, up to 1 MiB, and verifies it.
func (v *Verifier) VerifyRequest(r *http.Request) (*Notification, error) {
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, maxBodyBytes))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidBody, err)
	}
	return v.Verify(body, r.Header)
}

// Verify checks a body, exactly as it was received, and decodes it.
//
//	webhook-id: ID
//	webhook-timestamp: UNIX
//	webhook-signature: v1,BASE64 [v1,BASE64]
func (v *Verifier) Verify(body []byte, header http.Header) (*Notification, error) {
	id, stamp := header.Get("Webhook-Id"), header.Get("Webhook-Timestamp")
	signatures := strings.Fields(header.Get("Webhook-Signature"))
	if id == "" || stamp == "" || len(signatures) == 0 {
		return nil, ErrMissingSignature
	}
	seconds, err := strconv.ParseUint(stamp, 10, 40)
	if err != nil || v.Now().Sub(time.Unix(int64(seconds), 0)).Abs() > v.Tolerance {
		return nil, ErrTimestamp
	}
	if !matches(signatures, v.signatures(id, stamp, body)) {
		return nil, ErrInvalidSignature
	}
	var n Notification
	if err := json.Unmarshal(body, &n); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidBody, err)
	}
	return &n, nil
}

// Sign makes a notification that [Verifier.Verify] accepts, for a test of your
// handler. The type of data is as in [Notification].
func (v *Verifier) Sign(eventType string, data any) (body []byte, header http.Header, err error) {
	random := make([]byte, 16)
	if _, err := rand.Read(random); err != nil {
		return nil, nil, fmt.Errorf("payhook: %w", err)
	}
	id := fmt.Sprintf("ntf_%x", random)
	n := Notification{EventID: id, EventType: eventType, Timestamp: v.Now().UTC(), Data: data}
	if body, err = json.Marshal(n); err != nil {
		return nil, nil, fmt.Errorf("payhook: %w", err)
	}
	stamp := strconv.FormatInt(n.Timestamp.Unix(), 10)
	return body, http.Header{
		"Content-Type":      {"application/json"},
		"Webhook-Id":        {id},
		"Webhook-Timestamp": {stamp},
		"Webhook-Signature": {strings.Join(v.signatures(id, stamp, body), " ")},
	}, nil
}

// signatures returns one for each key.
func (v *Verifier) signatures(id, stamp string, body []byte) (signatures []string) {
	for _, key := range v.keys {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(id + "." + stamp + "."))
		mac.Write(body)
		signatures = append(signatures, "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
	return signatures
}

// matches compares in constant time.
func matches(given, expected []string) bool {
	for _, right := range expected {
		for _, signature := range given {
			if hmac.Equal([]byte(signature), []byte(right)) {
				return true
			}
		}
	}
	return false
}
