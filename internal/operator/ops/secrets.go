package ops

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

func (s *Stack) members(ctx context.Context, spec secret.Spec) ([]string, error) {
	value, err := s.Vault.Read(ctx, spec.Name)
	if err != nil {
		return nil, fmt.Errorf("read the %s secret: %w", spec.Name, err)
	}
	return secret.Parse(spec, value)
}

// schedulesSync reports whether the stack has the sync function. A deployed stack
// has the secret for Stripe's API only then.
func (s *Stack) schedulesSync() bool {
	vault, deployed := s.Vault.(interface{ Has(secret.Name) bool })
	return deployed && vault.Has(stripe.APIKey.Name)
}

func (s *Stack) writeSecret(ctx context.Context, spec secret.Spec, members []string) (int, error) {
	if spec.Name == stripe.APIKey.Name && s.Deployed && !s.schedulesSync() {
		return 0, fmt.Errorf("stack %s keeps an API key only where SyncSchedule is set: deploy with it, "+
			"or give `payhook sync stripe` the key in %s", s.Name, spec.Variable())
	}
	return len(members), s.Vault.Write(ctx, spec.Name, members)
}

// Each of these returns how many members the secret is left with.

// SetSecret replaces a secret.
func (s *Stack) SetSecret(ctx context.Context, spec secret.Spec, value string) (int, error) {
	members, err := secret.ParseNew(spec, value)
	if err != nil {
		return 0, err
	}
	return s.writeSecret(ctx, spec, members)
}

// RotateSecret adds to a secret, so that both the old and the new value work.
func (s *Stack) RotateSecret(ctx context.Context, spec secret.Spec, value string) (int, error) {
	added, err := secret.ParseNew(spec, value)
	if err != nil {
		return 0, err
	}
	members, err := s.members(ctx, spec)
	if err != nil && !errors.Is(err, secret.ErrUnset) {
		return 0, err
	}
	members = append(slices.DeleteFunc(members, func(m string) bool { return slices.Contains(added, m) }), added...)
	return s.writeSecret(ctx, spec, members)
}

// RetireSecret removes value from a secret or, for "", all but the newest member.
func (s *Stack) RetireSecret(ctx context.Context, spec secret.Spec, value string) (int, error) {
	members, err := s.members(ctx, spec)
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
	return s.writeSecret(ctx, spec, kept)
}

func (s *Stack) examineSecrets(ctx context.Context) (findings []Finding, err error) {
	off := 0 // providers that get 503
	for _, p := range providers.All {
		if p.SharesSecret() {
			continue
		}
		if _, err := p.NewVerifier(s.Settings); err != nil {
			off++
		}
	}
	for _, spec := range providers.Secrets() {
		name := spec.Name
		add := func(problem bool, message, verb string) {
			remedy := s.command("secret", verb, string(name))
			findings = append(findings, Finding{problem, "secret", string(name), message, remedy})
		}
		// Only Stripe is known never to have issued a secret without its prefix.
		wrong := func(d secret.Doubt) bool { return !d.Unusual || name == stripe.Provider.Secret.Name }
		if doubt := s.EnvironmentDoubts[name]; doubt.Reason != "" {
			remedy := "correct " + name.Variable() + ", and restart payhook dev"
			problem := wrong(doubt) && !doubt.Weak // a short one does no harm on a developer's machine
			findings = append(findings, Finding{problem, "secret", string(name), doubt.Reason, remedy})
		}

		_, isProvider := providers.Named(string(name))
		members, err := s.members(ctx, spec)
		switch doubt := spec.Doubt(members); {
		case errors.Is(err, secret.ErrUnset) && slices.Contains(s.FromEnvironment, name):
		case errors.Is(err, secret.ErrUnset) && isProvider:
			off++
			add(off == len(providers.All), "has no value, so this provider's webhooks get 503", "set")
		case errors.Is(err, secret.ErrUnset):
			add(name == secret.APIToken.Name || s.Settings.NotifyURL != "", "has no value", "set")
		case errors.Is(err, secret.ErrUnusable):
			add(true, err.Error(), "set")
		case err != nil:
			return nil, err
		case slices.Contains(members, sample.Secret(name)):
			add(s.Deployed, "is the public development default, which anybody can sign with", "set")
		case doubt.Reason != "":
			add(wrong(doubt), doubt.Reason, "set")
		case len(members) > 1:
			add(false, fmt.Sprintf("has %d values: a rotation is unfinished", len(members)), "retire")
		}
	}
	if !s.schedulesSync() {
		return findings, nil
	}
	_, err = s.members(ctx, stripe.APIKey)
	if errors.Is(err, secret.ErrUnset) || errors.Is(err, secret.ErrUnusable) {
		name, message := string(stripe.APIKey.Name), err.Error()+", so the scheduled sync fails"
		return append(findings, Finding{true, "secret", name, message, s.command("secret", "set", name)}), nil
	}
	return findings, err
}
