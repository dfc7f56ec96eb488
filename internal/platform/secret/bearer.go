package secret

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"strings"
)

// Bearer reports whether an Authorization header carries one of a secret's
// members. None does while the secret is unset.
func Bearer(ctx context.Context, source Source, spec Spec, authorization string) (bool, error) {
	scheme, token, _ := strings.Cut(authorization, " ")
	if token = strings.TrimSpace(token); !strings.EqualFold(scheme, "Bearer") || token == "" {
		return false, nil
	}
	// Digests have one length, so the comparison does not tell the token's.
	given := sha256.Sum256([]byte(token))
	allowed, err := Match(ctx, source, spec, func(members []string) bool {
		matches := 0
		for _, member := range members {
			want := sha256.Sum256([]byte(member))
			matches += subtle.ConstantTimeCompare(given[:], want[:])
		}
		return matches > 0
	})
	if errors.Is(err, ErrUnset) {
		return false, nil
	}
	return allowed, err
}
