package testkit

import (
	"context"

	"github.com/payhook-dev/payhook/internal/platform/secret"
)

// Secrets is a [secret.Source] of fixed values.
type Secrets map[secret.Name]string

// Current implements [secret.Source].
func (s Secrets) Current(_ context.Context, name secret.Name) ([]string, error) {
	return secret.Parse(name, s[name])
}

// Recheck implements [secret.Source].
func (s Secrets) Recheck(ctx context.Context, name secret.Name) ([]string, error) {
	return s.Current(ctx, name)
}
