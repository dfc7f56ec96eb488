package health

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/apis"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

func (doc Doctor) examineSecrets(ctx context.Context) (findings []Finding, err error) {
	receives := slices.ContainsFunc(providers.All, func(p provider.Provider) bool {
		if p.SharesSecret() {
			return false
		}
		_, err := p.NewVerifier(doc.Settings)
		return err == nil
	})
	var defaults []string
	var waiting []int // the findings about providers that are on and have no secret
	for _, spec := range providers.Secrets() {
		if !doc.Secrets.Has(spec.Name) {
			continue
		}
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
		unset := errors.Is(err, secret.ErrUnset) && !slices.Contains(doc.FromEnvironment, name)
		receives = receives || isProvider && !unset
		switch doubt := spec.Doubt(members); {
		case unset && isProvider:
			waiting = append(waiting, len(findings))
			add(false, "has no value, so this provider's webhooks get 503", "set")
		case unset && name == secret.WriteToken.Name:
			if doc.Secrets.Deployed { // where it exists only if the routes were turned on
				add(true, "has no value, so every write gets 401", "set")
			}
		case unset:
			add(name == secret.APIToken.Name || doc.Settings.NotifyURL != "", "has no value", "set")
		case errors.Is(err, secret.ErrUnset):
		case errors.Is(err, secret.ErrUnusable):
			add(true, err.Error(), "set")
		case err != nil:
			return nil, err
		case slices.Contains(members, sample.Secret(name)) && !doc.Secrets.Deployed:
			defaults = append(defaults, string(name))
		case slices.Contains(members, sample.Secret(name)):
			add(true, "is the public development default, which anybody can sign with", "set")
		case doubt.Reason != "":
			add(wrong(doubt), doubt.Reason, "set")
		case len(members) > 1:
			add(false, fmt.Sprintf("has %d values: a rotation is unfinished", len(members)), "retire")
		}
	}
	if defaults != nil {
		findings = append(findings, Finding{
			false, "secret", strings.Join(defaults, ", "),
			"the public development default, which anybody can sign with",
			"before other machines can reach this one, " + doc.Commands.Line("secret", "set", "NAME"),
		})
	}
	if !receives && len(waiting) > 0 {
		findings[waiting[len(waiting)-1]].Problem = true
	}
	return findings, nil
}

// examineKeys looks at the API keys that a deployed stack's functions read providers with.
func (doc Doctor) examineKeys(ctx context.Context) (findings []Finding, err error) {
	usable := false
	for _, spec := range apis.Keys() {
		if !doc.Secrets.Deployed || !doc.Secrets.Has(spec.Name) {
			continue
		}
		name := string(spec.Name)
		switch _, err := doc.Secrets.Members(ctx, spec); {
		case errors.Is(err, secret.ErrUnset) || errors.Is(err, secret.ErrUnusable):
			message := err.Error() + ", so the scheduled sync cannot heal this provider"
			problem := errors.Is(err, secret.ErrUnusable)
			if spec.Name == googleplay.APIKey.Name {
				problem, message = true, err.Error()+", so Google refunds each purchase, unread, in three days"
			}
			remedy := doc.Commands.Line("secret", "set", name)
			findings = append(findings, Finding{problem, "secret", name, message, remedy})
		case err != nil:
			return nil, err
		default:
			usable = true
		}
	}
	if !usable && len(findings) > 0 {
		findings[0].Problem = true // the sync has no key at all
	}
	return findings, nil
}
