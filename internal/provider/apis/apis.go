// Package apis lists the providers' APIs that payhook can sync with.
package apis

import (
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/stripe/stripeapi"
)

// All is every API.
var All = []remote.API{
	stripeapi.API,
}
