// Package vault sets, rotates and retires a stack's secrets.
package vault

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/apis"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
)

// Vault is where a stack keeps its secrets.
type Vault interface {
	secret.Vault
	Write(ctx context.Context, name secret.Name, members []string) error
}

// Secrets is the secrets of one stack. A change returns how many members it leaves.
type Secrets struct {
	Vault    Vault
	Stack    string
	Deployed bool
}

// Members returns the values that a secret has.
func (s Secrets) Members(ctx context.Context, spec secret.Spec) ([]string, error) {
	value, err := s.Vault.Read(ctx, spec.Name)
	if err != nil {
		return nil, fmt.Errorf("read the %s secret: %w", spec.Name, err)
	}
	return secret.Parse(spec, value)
}

// Has reports whether the stack has a secret at all. A deployed one has only those of what is turned on.
func (s Secrets) Has(name secret.Name) bool {
	vault, deployed := s.Vault.(interface{ Has(secret.Name) bool })
	return !deployed || vault.Has(name)
}

// Check says how to turn on a secret that the stack lacks.
func (s Secrets) Check(spec secret.Spec) error {
	if !s.Has(spec.Name) {
		remedy := "add " + string(spec.Name) + " to Providers, and deploy"
		switch api, isKey := apis.WithKey(spec.Name); {
		case spec.Name == secret.WriteToken.Name:
			remedy = `set Writes="true", and deploy`
		case spec.Name == googleplay.APIKey.Name:
			remedy = "set GoogleplayApps, and deploy"
		case isKey:
			remedy = fmt.Sprintf("set SyncSchedule, have %[1]s turned on (Providers), and deploy; "+
				"or give `payhook sync %[1]s` the key in %[2]s", api.Provider.Name, spec.Variable())
		}
		return fmt.Errorf("stack %s has no %s secret: %s", s.Stack, spec.Name, remedy)
	}
	return nil
}

func (s Secrets) write(ctx context.Context, spec secret.Spec, members []string) (int, error) {
	return len(members), s.Vault.Write(ctx, spec.Name, members)
}

// Set replaces a secret.
func (s Secrets) Set(ctx context.Context, spec secret.Spec, value string) (int, error) {
	members, err := secret.ParseNew(spec, value)
	if err != nil {
		return 0, err
	}
	return s.write(ctx, spec, members)
}

// Rotate adds to a secret, so that both the old and the new value work.
func (s Secrets) Rotate(ctx context.Context, spec secret.Spec, value string) (int, error) {
	added, err := secret.ParseNew(spec, value)
	if err != nil {
		return 0, err
	}
	members, err := s.Members(ctx, spec)
	if err != nil && !errors.Is(err, secret.ErrUnset) {
		return 0, err
	}
	members = append(slices.DeleteFunc(members, func(m string) bool { return slices.Contains(added, m) }), added...)
	return s.write(ctx, spec, members)
}

// Retire removes value from a secret or, for "", all but the newest member.
func (s Secrets) Retire(ctx context.Context, spec secret.Spec, value string) (int, error) {
	members, err := s.Members(ctx, spec)
	if err != nil {
		return 0, err
	}
	kept := members[len(members)-1:]
	if retired, err := secret.ParseNew(spec, value); err == nil {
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
	return s.write(ctx, spec, kept)
}
