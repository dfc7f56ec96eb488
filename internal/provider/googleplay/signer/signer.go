// Package signer posts as Pub/Sub does, with a key of its own. It serves `payhook
// send` and tests. No function links it.
package signer

import (
	"crypto/rsa"
	"encoding/json"
	"net/http"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// Signer is a push subscription.
type Signer struct {
	Key                     *rsa.PrivateKey
	KeyID, Sender, Audience string
}

// Token returns the unsigned token of a push at the given time.
func (s Signer) Token(at time.Time) *jwt.Token {
	token := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"iss": "https://accounts.google.com", "aud": s.Audience, "email": s.Sender, "email_verified": true,
		"iat": at.Unix(), "exp": at.Add(time.Hour).Unix(),
	})
	token.Header["kid"] = s.KeyID
	return token
}

// Header returns the headers of a push at the given time.
func (s Signer) Header(at time.Time) (http.Header, error) {
	token, err := s.Token(at).SignedString(s.Key)
	return http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}, err
}

// Push returns the body that carries a notification.
func Push(id string, notification []byte, at time.Time) []byte {
	body, _ := json.Marshal(map[string]any{ // cannot fail: it is plain data
		"message":      map[string]any{"data": notification, "messageId": id, "publishTime": at.UTC()},
		"subscription": "projects/example/subscriptions/payhook",
	})
	return body
}
