package testkit

import (
	"context"

	"github.com/payhook-dev/payhook/internal/platform/secret"
)

// Secrets is a [secret.Source] of fixed values.
type Secrets map[secret.Name]string

// Current implements [secret.Source].
func (s Secrets) Current(_ context.Context, spec secret.Spec) ([]string, error) {
	return secret.Parse(spec, s[spec.Name])
}

// Recheck implements [secret.Source].
func (s Secrets) Recheck(ctx context.Context, spec secret.Spec) ([]string, error) {
	return s.Current(ctx, spec)
}
