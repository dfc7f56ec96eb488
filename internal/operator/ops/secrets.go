package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/platform/secret"
)

func (s *Stack) members(ctx context.Context, spec secret.Spec) ([]string, error) {
	value, err := s.Vault.Read(ctx, spec.Name)
	if err != nil {
		return nil, fmt.Errorf("read the %s secret: %w", spec.Name, err)
	}
	return secret.Parse(spec, value)
}

// Each of these returns how many members the secret is left with.

// SetSecret replaces a secret.
func (s *Stack) SetSecret(ctx context.Context, spec secret.Spec, value string) (int, error) {
	members, err := secret.Parse(spec, value)
	if err != nil {
		return 0, err
	}
	return len(members), s.Vault.Write(ctx, spec.Name, members)
}

// RotateSecret adds to a secret, so that both the old and the new value work.
func (s *Stack) RotateSecret(ctx context.Context, spec secret.Spec, value string) (int, error) {
	added, err := secret.Parse(spec, value)
	if err != nil {
		return 0, err
	}
	members, err := s.members(ctx, spec)
	if err != nil && !errors.Is(err, secret.ErrUnset) {
		return 0, err
	}
	members = append(slices.DeleteFunc(members, func(m string) bool { return slices.Contains(added, m) }), added...)
	return len(members), s.Vault.Write(ctx, spec.Name, members)
}

// RetireSecret removes value from a secret or, for "", all but the newest member.
func (s *Stack) RetireSecret(ctx context.Context, spec secret.Spec, value string) (int, error) {
	members, err := s.members(ctx, spec)
	if err != nil {
		return 0, err
	}
	kept := members[len(members)-1:]
	if retired, err := secret.Parse(spec, value); err == nil {
		kept = slices.DeleteFunc(slices.Clone(members), func(m string) bool { return slices.Contains(retired, m) })
		if len(kept) == len(members) {
			return 0, fmt.Errorf("that value is not part of the %s secret", spec.Name)
		}
	} else if !errors.Is(err, secret.ErrUnset) {
		return 0, err
	}
	if len(kept) == 0 {
		return 0, fmt.Errorf("that would leave the %s secret with no value: rotate a new one in first", spec.Name)
	}
	return len(kept), s.Vault.Write(ctx, spec.Name, kept)
}
