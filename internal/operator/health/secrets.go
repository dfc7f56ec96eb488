package health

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

func (doc Doctor) examineSecrets(ctx context.Context) (findings []Finding, err error) {
	off := 0 // providers that get 503
	for _, p := range providers.All {
		if p.SharesSecret() {
			continue
		}
		if _, err := p.NewVerifier(doc.Settings); err != nil {
			off++
		}
	}
	for _, spec := range providers.Secrets() {
		name := spec.Name
		add := func(problem bool, message, verb string) {
			remedy := doc.Commands.Line("secret", verb, string(name))
			findings = append(findings, Finding{problem, "secret", string(name), message, remedy})
		}
		// Only Stripe is known never to have issued a secret without its prefix.
		wrong := func(d secret.Doubt) bool { return !d.Unusual || name == stripe.Provider.Secret.Name }
		if doubt := doc.EnvironmentDoubts[name]; doubt.Reason != "" {
			remedy := "correct " + name.Variable() + ", and restart payhook dev"
			problem := wrong(doubt) && !doubt.Weak // a short one does no harm on a developer's machine
			findings = append(findings, Finding{problem, "secret", string(name), doubt.Reason, remedy})
		}

		_, isProvider := providers.Named(string(name))
		members, err := doc.Secrets.Members(ctx, spec)
		switch doubt := spec.Doubt(members); {
		case errors.Is(err, secret.ErrUnset) && slices.Contains(doc.FromEnvironment, name):
		case errors.Is(err, secret.ErrUnset) && isProvider:
			off++
			add(off == len(providers.All), "has no value, so this provider's webhooks get 503", "set")
		case errors.Is(err, secret.ErrUnset):
			add(name == secret.APIToken.Name || doc.Settings.NotifyURL != "", "has no value", "set")
		case errors.Is(err, secret.ErrUnusable):
			add(true, err.Error(), "set")
		case err != nil:
			return nil, err
		case slices.Contains(members, sample.Secret(name)):
			add(doc.Secrets.Deployed, "is the public development default, which anybody can sign with", "set")
		case doubt.Reason != "":
			add(wrong(doubt), doubt.Reason, "set")
		case len(members) > 1:
			add(false, fmt.Sprintf("has %d values: a rotation is unfinished", len(members)), "retire")
		}
	}
	if !doc.Secrets.SchedulesSync() {
		return findings, nil
	}
	_, err = doc.Secrets.Members(ctx, stripe.APIKey)
	if errors.Is(err, secret.ErrUnset) || errors.Is(err, secret.ErrUnusable) {
		name, message := string(stripe.APIKey.Name), err.Error()+", so the scheduled sync fails"
		return append(findings, Finding{true, "secret", name, message, doc.Commands.Line("secret", "set", name)}), nil
	}
	return findings, err
}
