package secrets

import "github.com/payhook-dev/payhook/internal/platform/secret"

// Has reports whether the stack has a secret at all. Some exist only with a feature.
func (v Vault) Has(name secret.Name) bool { return v.ID(name) != "" }
