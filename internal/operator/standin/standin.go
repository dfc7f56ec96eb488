// Package standin plays, on a developer's machine, the providers that sign with
// keys of their own. It holds every test root and address, and no function links
// it, so no variable can give one to a deployed stack.
package standin

import (
	"errors"
	"net/http"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
)

// Local is the local stack that a stand-in serves.
type Local struct {
	// Dir is the data directory.
	Dir       string
	Settings  settings.Settings
	LookupEnv func(string) (string, bool)
	Now       func() time.Time
}

// StandIn plays one provider.
type StandIn struct {
	// Verifier returns what `payhook dev` verifies with. It accepts what Sign
	// signs, even while the provider is off. An error names a wrong variable.
	Verifier func(Local) (provider.Verifier, error)
	// Sign returns the request that carries a sample, or a file in a sample's form.
	Sign func(l Local, sample []byte) (http.Header, []byte, error)
}

// All holds a stand-in under the name of each provider that shares no secret.
var All = map[string]StandIn{}

// Verifiers returns every stand-in's verifier, by provider.
func Verifiers(l Local) (map[string]provider.Verifier, error) {
	verifiers := map[string]provider.Verifier{}
	var problems []error
	for name, s := range All {
		verifier, err := s.Verifier(l)
		verifiers[name], problems = verifier, append(problems, err)
	}
	return verifiers, errors.Join(problems...)
}
