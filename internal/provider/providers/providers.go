// Package providers lists the providers that payhook receives from.
package providers

import (
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/lemonsqueezy"
	"github.com/payhook-dev/payhook/internal/provider/paddle"
	"github.com/payhook-dev/payhook/internal/provider/payments"
	"github.com/payhook-dev/payhook/internal/provider/polar"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/provider/whop"
)

// All is every provider.
var All = []provider.Provider{
	stripe.Provider,
	whop.Provider,
	payments.Provider,
	paddle.Provider,
	lemonsqueezy.Provider,
	polar.Provider,
	appstore.Provider,
	googleplay.Provider,
}

// Named returns the provider with that name.
func Named(name string) (provider.Provider, bool) {
	for _, p := range All {
		if p.Name == name {
			return p, true
		}
	}
	return provider.Provider{}, false
}

// Names returns every provider's name.
func Names() []string {
	names := make([]string, len(All))
	for i, p := range All {
		names[i] = p.Name
	}
	return names
}

// Settings is every setting, the providers' own included.
var Settings = func() settings.Catalog {
	var own []settings.Variable
	for _, p := range All {
		own = append(own, p.Settings...)
	}
	return settings.NewCatalog(Names(), own...)
}()

// Secrets returns every secret: the providers', then payhook's own.
func Secrets() []secret.Spec {
	var specs []secret.Spec
	for _, p := range All {
		if p.SharesSecret() {
			specs = append(specs, p.Secret)
		}
	}
	return append(specs, secret.APIToken, secret.Notify, secret.WriteToken)
}

// Secret returns the secret with that name.
func Secret(name secret.Name) (secret.Spec, bool) {
	for _, spec := range Secrets() {
		if spec.Name == name {
			return spec, true
		}
	}
	return secret.Spec{}, false
}
