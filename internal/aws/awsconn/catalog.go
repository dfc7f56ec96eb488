package awsconn

import (
	"context"
	"os"
	"path/filepath"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/catalog"
)

// WithCatalog adds the catalogue that the function was built with. Every function
// that works out access calls it, and the webhook function does not.
func (env Env) WithCatalog() Env {
	program, err := os.Executable()
	var built billing.Catalog
	if err == nil {
		built, err = catalog.Built(filepath.Dir(program))
	}
	if err != nil {
		env.Log.Error(context.Background(), "cannot start", err)
		os.Exit(1)
	}
	// The build cannot see the parameter, and to stop now would lock everybody out.
	if env.Settings.Policy.Plans, err = env.Settings.Policy.Plans.With(built); err != nil {
		env.Log.Error(context.Background(), "the catalogue overrides PAYHOOK_PLANS", err)
	}
	return env
}
