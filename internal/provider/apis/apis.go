// Package apis lists the providers' APIs that a sync can read, for the command and
// the schedule alike. It is apart from package providers so that the webhook function
// does not link it.
package apis

import (
	"slices"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/appstore/appstoreapi"
	"github.com/payhook-dev/payhook/internal/provider/googleplay/playapi"
	"github.com/payhook-dev/payhook/internal/provider/lemonsqueezy/lemonsqueezyapi"
	"github.com/payhook-dev/payhook/internal/provider/paddle/paddleapi"
	"github.com/payhook-dev/payhook/internal/provider/polar/polarapi"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/stripe/stripeapi"
	"github.com/payhook-dev/payhook/internal/provider/whop/whopapi"
)

// All is every API.
var All = []remote.API{
	stripeapi.API,
	paddleapi.API,
	lemonsqueezyapi.API,
	polarapi.API,
	whopapi.API,
	appstoreapi.API,
	playapi.API,
}

// Keys returns the secrets that the APIs are read with.
func Keys() []secret.Spec {
	specs := make([]secret.Spec, len(All))
	for i, api := range All {
		specs[i] = api.Key
	}
	return specs
}

// WithKey returns the API that is read with that secret.
func WithKey(name secret.Name) (remote.API, bool) {
	i := slices.IndexFunc(All, func(api remote.API) bool { return api.Key.Name == name })
	if i < 0 {
		return remote.API{}, false
	}
	return All[i], true
}
