package fakegoogle

import (
	"crypto/x509"
	"maps"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Token is a bearer token, and the code that it must be refused with, if any.
type Token struct{ Name, Token, Refusal string }

// Tokens returns valid tokens, and others that are each wrong in one way.
func Tokens(now time.Time) []Token {
	const invalid, mistimed = "invalid_signature", "timestamp_out_of_tolerance"
	sign := func(t *jwt.Token, method jwt.SigningMethod, with any) string {
		t.Method, t.Header["alg"] = method, method.Alg()
		signed, err := t.SignedString(with)
		if err != nil {
			panic(err)
		}
		return signed
	}
	with := func(changes body.M) string {
		t := Signer().Token(now)
		claims := t.Claims.(jwt.MapClaims)
		maps.Copy(claims, changes)
		maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
		return sign(t, jwt.SigningMethodRS256, key())
	}
	in := func(d time.Duration) int64 { return now.Add(d).Unix() }
	valid, other, unknown := with(nil), with(body.M{"sub": "2"}), Signer()
	spliced := valid[:strings.LastIndex(valid, ".")] + other[strings.LastIndex(other, "."):]
	unknown.KeyID = "2"
	return []Token{
		{"valid", valid, ""},
		{"the issuer without a scheme", with(body.M{"iss": "accounts.google.com"}), ""},
		{"nearly an hour old", with(body.M{"iat": in(-59 * time.Minute), "exp": in(time.Minute)}), ""},
		{"from a clock that is a minute ahead", with(body.M{"iat": in(time.Minute)}), ""},
		{"not a JWT", "not-a-token", "malformed_signature"},
		{"another token's signature", spliced, invalid},
		{"an unknown key", sign(unknown.Token(now), jwt.SigningMethodRS256, key()), invalid},
		{"no algorithm", sign(Signer().Token(now), jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType), invalid},
		{"RS512", sign(Signer().Token(now), jwt.SigningMethodRS512, key()), invalid},
		{
			"an HMAC under the public key",
			sign(Signer().Token(now), jwt.SigningMethodHS256, x509.MarshalPKCS1PublicKey(&key().PublicKey)), invalid,
		},
		{"another issuer", with(body.M{"iss": "https://accounts.example.com"}), invalid},
		{"another audience", with(body.M{"aud": "other"}), invalid},
		{"a list of audiences", with(body.M{"aud": []string{Audience, "other"}}), invalid},
		{"no audience", with(body.M{"aud": nil}), invalid},
		{"another sender", with(body.M{"email": "push@other.iam.gserviceaccount.com"}), invalid},
		{"no sender", with(body.M{"email": nil}), invalid},
		{"an unverified sender", with(body.M{"email_verified": false}), invalid},
		{"no word of verification", with(body.M{"email_verified": nil}), invalid},
		{"no expiry", with(body.M{"exp": nil}), invalid},
		{"no time of issue", with(body.M{"iat": nil}), invalid},
		{"expired", with(body.M{"iat": in(-70 * time.Minute), "exp": in(-10 * time.Minute)}), mistimed},
		{"not yet issued", with(body.M{"iat": in(10 * time.Minute)}), mistimed},
		{"good for two days", with(body.M{"exp": in(48 * time.Hour)}), mistimed},
	}
}
