package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/platform/secret"
)

func (s *Stack) members(ctx context.Context, name secret.Name) ([]string, error) {
	value, err := s.Vault.Read(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("read the %s secret: %w", name, err)
	}
	return secret.Parse(name, value)
}

// Each of these returns how many members the secret is left with.

// SetSecret replaces a secret.
func (s *Stack) SetSecret(ctx context.Context, name secret.Name, value string) (int, error) {
	members, err := secret.Parse(name, value)
	if err != nil {
		return 0, err
	}
	return len(members), s.Vault.Write(ctx, name, members)
}

// RotateSecret adds to a secret, so that both the old and the new value work.
func (s *Stack) RotateSecret(ctx context.Context, name secret.Name, value string) (int, error) {
	added, err := secret.Parse(name, value)
	if err != nil {
		return 0, err
	}
	members, err := s.members(ctx, name)
	if err != nil && !errors.Is(err, secret.ErrUnset) {
		return 0, err
	}
	members = append(slices.DeleteFunc(members, func(m string) bool { return slices.Contains(added, m) }), added...)
	return len(members), s.Vault.Write(ctx, name, members)
}

// RetireSecret removes value from a secret or, for "", all but the newest member.
func (s *Stack) RetireSecret(ctx context.Context, name secret.Name, value string) (int, error) {
	members, err := s.members(ctx, name)
	if err != nil {
		return 0, err
	}
	kept := members[len(members)-1:]
	if retired, err := secret.Parse(name, value); err == nil {
		kept = slices.DeleteFunc(slices.Clone(members), func(m string) bool { return slices.Contains(retired, m) })
		if len(kept) == len(members) {
			return 0, fmt.Errorf("that value is not part of the %s secret", name)
		}
	} else if !errors.Is(err, secret.ErrUnset) {
		return 0, err
	}
	if len(kept) == 0 {
		return 0, fmt.Errorf("that would leave the %s secret with no value: rotate a new one in first", name)
	}
	return len(kept), s.Vault.Write(ctx, name, kept)
}
