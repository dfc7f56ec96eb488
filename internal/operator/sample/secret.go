package sample

import (
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

// Secret returns a secret's public development value. No function links this
// package, so none can fall back to it.
func Secret(name secret.Name) string {
	if name == secret.Notify.Name {
		return "whsec_cGF5aG9vay1kZXZlbG9wbWVudC1vbmx5"
	}
	if spec, _ := providers.Secret(name); spec.Prefix != "" {
		return spec.Prefix + "payhook_dev"
	}
	return "payhook-dev-" + string(name)
}
