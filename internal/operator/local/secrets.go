package local

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

// Vault is the secrets that `payhook secret` keeps in a data directory.
type Vault struct {
	Dir string
	// NoDefault lists the secrets that the server's environment sets.
	NoDefault []secret.Name
}

func (v Vault) path() string { return filepath.Join(v.Dir, "secrets.json") }

// Read returns the kept value, else the development default.
func (v Vault) Read(_ context.Context, name secret.Name) (string, error) {
	var kept map[secret.Name]json.RawMessage
	if err := readJSON(v.path(), &kept); err != nil || kept[name] != nil || slices.Contains(v.NoDefault, name) {
		return string(kept[name]), err
	}
	// Only a provider can make an API key, and nothing is written until a token is chosen.
	if strings.HasSuffix(string(name), "-api") || name == secret.WriteToken.Name {
		return "", nil
	}
	return sample.Secret(name), nil
}

// Write replaces a secret's members.
func (v Vault) Write(_ context.Context, name secret.Name, members []string) error {
	kept := map[secret.Name][]string{}
	if err := readJSON(v.path(), &kept); err != nil {
		return err
	}
	kept[name] = members
	return writeJSON(v.path(), kept)
}

// Secrets is a [secret.Source] of the environment's members, then the vault's.
// It reads the vault each time, so a rotation needs no restart.
type Secrets struct {
	Vault
	environment map[secret.Name][]string
}

// NewSecrets reads the environment. A variable that is set but empty switches
// its secret's default off. The error names each variable that is wrong.
func NewSecrets(dir string, lookupEnv func(string) (string, bool)) (Secrets, error) {
	s := Secrets{Vault: Vault{Dir: dir}, environment: map[secret.Name][]string{}}
	var problems []error
	for _, spec := range providers.Secrets() {
		name := spec.Name
		value, set := lookupEnv(name.Variable())
		if !set {
			continue
		}
		members, err := secret.Parse(spec, value)
		if err != nil && !errors.Is(err, secret.ErrUnset) {
			problems = append(problems, fmt.Errorf("%s: %w", name.Variable(), err))
		}
		s.NoDefault, s.environment[name] = append(s.NoDefault, name), members
	}
	for _, spec := range providers.Secrets() {
		value, err := s.Read(context.Background(), spec.Name)
		if err != nil {
			return s, errors.Join(append(problems, err)...)
		}
		if _, err := secret.Parse(spec, value); errors.Is(err, secret.ErrUnusable) {
			problems = append(problems, fmt.Errorf("%s: %w (run `payhook secret set %s`)", s.path(), err, spec.Name))
		}
	}
	return s, errors.Join(problems...)
}

// Doubts returns what looks wrong about the environment's secrets, without
// their values. `payhook doctor` cannot see the server's environment.
func (s Secrets) Doubts() map[secret.Name]secret.Doubt {
	doubts := map[secret.Name]secret.Doubt{}
	for _, spec := range providers.Secrets() {
		if doubt := spec.Doubt(s.environment[spec.Name]); doubt.Reason != "" {
			doubts[spec.Name] = doubt
		}
	}
	return doubts
}

// Current implements [secret.Source].
func (s Secrets) Current(ctx context.Context, spec secret.Spec) ([]string, error) {
	value, err := s.Read(ctx, spec.Name)
	if err != nil {
		return nil, err
	}
	kept, err := secret.Parse(spec, value)
	if members := slices.Concat(s.environment[spec.Name], kept); len(members) > 0 {
		return members, nil
	}
	return nil, err
}

// Recheck implements [secret.Source].
func (s Secrets) Recheck(ctx context.Context, spec secret.Spec) ([]string, error) {
	return s.Current(ctx, spec)
}
