package googleplay

import (
	"cmp"
	"context"
	"crypto/rsa"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/payload"
)

const (
	// A token may be lateLeeway past its expiry, and issued earlyLeeway from now.
	lateLeeway, earlyLeeway = 30 * time.Second, 5 * time.Minute
	// Google's tokens last an hour, and its own verifier allows a day.
	longestLife = 24 * time.Hour
)

// Keys returns the public key with an id, or nil if there is none. An error means
// that nobody can tell.
type Keys func(ctx context.Context, id string, now time.Time) (*rsa.PublicKey, error)

// Verifier checks a Pub/Sub push. Google signs a token for anybody's project, so
// only Sender and Audience keep strangers out.
type Verifier struct {
	Apps   []string
	Sender string
	// Audience is empty for the URL that the request was sent to.
	Audience string
	Keys     Keys
}

func newVerifier(s settings.Settings) (provider.Verifier, error) {
	return NewVerifier(s, PublishedKeys(KeysHost))
}

// NewVerifier returns the verifier that the settings describe. Its error wraps [provider.ErrOff].
func NewVerifier(s settings.Settings, keys Keys) (Verifier, error) {
	v := Verifier{
		Apps: Apps(s), Sender: settings.Kept[string](s, SenderVariable),
		Audience: settings.Kept[string](s, AudienceVariable), Keys: keys,
	}
	if len(v.Apps) == 0 || v.Sender == "" {
		return v, fmt.Errorf("%s %w: set %s and %s", Name, provider.ErrOff, AppsVariable, SenderVariable)
	}
	return v, nil
}

// Verify implements [provider.Verifier].
func (v Verifier) Verify(ctx context.Context, header http.Header, body []byte, now time.Time) error {
	scheme, token, _ := strings.Cut(header.Get("Authorization"), " ")
	audience := cmp.Or(v.Audience, provider.URLOf(ctx))
	switch {
	case audience == "":
		return fmt.Errorf("%s %w: set %s", Name, provider.ErrOff, AudienceVariable)
	case scheme == "":
		return fmt.Errorf("%w: there is no Authorization header: turn on authentication in the Pub/Sub subscription",
			signature.ErrMissing)
	case !strings.EqualFold(scheme, "Bearer"):
		return fmt.Errorf("%w: the Authorization header holds no bearer token", signature.ErrMalformed)
	}
	claims, err := v.signed(ctx, strings.TrimSpace(token), now)
	if err != nil {
		return err
	}
	return cmp.Or(v.checkParties(claims, audience), checkTimes(claims, now), v.checkBody(body))
}

// signed returns the claims of a token that Google signed.
func (v Verifier) signed(ctx context.Context, token string, now time.Time) (jwt.MapClaims, error) {
	var outage error
	claims := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(token, claims, func(t *jwt.Token) (any, error) {
		id, _ := t.Header["kid"].(string)
		var key *rsa.PublicKey
		if key, outage = v.Keys(ctx, id, now); key == nil {
			return nil, jwt.ErrInvalidKey
		}
		return key, nil
	}, jwt.WithValidMethods([]string{"RS256"}), jwt.WithoutClaimsValidation())
	switch {
	case outage != nil:
		return nil, outage
	case errors.Is(err, jwt.ErrTokenMalformed):
		return nil, fmt.Errorf("%w: the bearer token is not a JWT", signature.ErrMalformed)
	case err != nil:
		return nil, fmt.Errorf("%w: none of Google's keys signed the token with RS256", signature.ErrInvalid)
	}
	return claims, nil
}

func (v Verifier) checkParties(claims jwt.MapClaims, audience string) error {
	refuse := func(claim, wanted string) error {
		said, _ := claims[claim].(string)
		return fmt.Errorf("%w: the token's %s is %q, not %s", signature.ErrInvalid, claim, text.Clip(said, 200), wanted)
	}
	switch {
	case claims["iss"] != "accounts.google.com" && claims["iss"] != "https://accounts.google.com":
		return refuse("iss", "Google")
	case claims["email"] != v.Sender:
		return refuse("email", SenderVariable)
	case claims["email_verified"] != true:
		return fmt.Errorf("%w: the token's email is not verified", signature.ErrInvalid)
	case claims["aud"] != audience:
		return refuse("aud", AudienceVariable+" or, without that, this URL")
	}
	return nil
}

func checkTimes(claims jwt.MapClaims, now time.Time) error {
	issued, _ := claims.GetIssuedAt() // nil if it is no time
	expires, _ := claims.GetExpirationTime()
	switch {
	case issued == nil || expires == nil:
		return fmt.Errorf("%w: the token lacks iat or exp", signature.ErrInvalid)
	case now.Sub(expires.Time) > lateLeeway:
		return fmt.Errorf("%w: the token has expired", signature.ErrTimestamp)
	case issued.Sub(now) > earlyLeeway, expires.Sub(now) >= longestLife:
		return fmt.Errorf("%w: the token's times are too far in the future", signature.ErrTimestamp)
	}
	return nil
}

// checkBody refuses another app's notification. The token does not cover the body,
// so it also refuses one that poses as Google's answer. Whatever else is wrong with
// a body makes it a failed event.
func (v Verifier) checkBody(body []byte) (refusal error) {
	_ = payload.Read(body, func(root payload.Node) {
		if isAnswer(root) {
			refusal = fmt.Errorf("%w: the body is not a Pub/Sub push", signature.ErrInvalid)
			return
		}
		readData(root, func(data payload.Node) {
			if app := packageOf(data); app != "" && !slices.Contains(v.Apps, app) {
				refusal = fmt.Errorf("%w: the package %q is not in %s",
					signature.ErrInvalid, text.Clip(app, 200), AppsVariable)
			}
		})
	})
	return refusal
}
