// Package standin plays, on a developer's machine, the providers that sign with
// keys of their own. It holds every test root and address, and no function links
// it, so no variable can give one to a deployed stack.
package standin

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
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

// Seed returns a secret that is made once for the data directory. Samples are signed
// with keys that follow from it, so a server behind a tunnel takes no stranger's.
func (l Local) Seed() (string, error) {
	path := filepath.Join(l.Dir, "samples.key")
	seed, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return string(seed), err
	}
	// A link never replaces a file, so of two that start at once both use the first's.
	draft := path + "." + rand.Text()
	defer os.Remove(draft)
	err = errors.Join(os.MkdirAll(l.Dir, 0o700), os.WriteFile(draft, []byte(rand.Text()), 0o600))
	if err == nil && os.Link(draft, path) != nil {
		if _, absent := os.Stat(path); absent != nil {
			err = os.Rename(draft, path) // the file system has no links
		}
	}
	if err != nil {
		return "", err
	}
	seed, err = os.ReadFile(path)
	return string(seed), err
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
var All = map[string]StandIn{"appstore": appStore}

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
