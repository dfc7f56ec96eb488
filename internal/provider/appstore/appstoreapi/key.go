package appstoreapi

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/json"
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// key is an In-App Purchase key.
type key struct {
	id, issuer string
	private    *ecdsa.PrivateKey
}

// parseKey never quotes what it refuses.
func parseKey(document string) (key, error) {
	var fields struct {
		ID     string `json:"key_id"`
		Issuer string `json:"issuer_id"`
		PEM    string `json:"key"`
	}
	if json.Unmarshal([]byte(document), &fields) != nil || fields.ID == "" || fields.Issuer == "" {
		return key{}, errors.New(`it must be {"key_id":"…","issuer_id":"…","key":"the text of the .p8 file"}`)
	}
	private, err := jwt.ParseECPrivateKeyFromPEM([]byte(fields.PEM))
	if err != nil || private.Curve != elliptic.P256() {
		return key{}, errors.New(`its "key" must be the whole text of the .p8 file, with its BEGIN and END lines`)
	}
	return key{fields.ID, fields.Issuer, private}, nil
}

// tokenLife is what Apple's own libraries give a token.
const tokenLife = 5 * time.Minute

// token returns a bearer token for one app.
func (k key) token(bundle string, now time.Time) (string, error) {
	t := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
		"iss": k.issuer, "aud": "appstoreconnect-v1", "bid": bundle,
		"iat": now.Unix(), "exp": now.Add(tokenLife).Unix(),
	})
	t.Header["kid"] = k.id
	return t.SignedString(k.private)
}
