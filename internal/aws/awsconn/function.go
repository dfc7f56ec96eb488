package awsconn

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

// Env is what every function starts with.
type Env struct {
	Settings settings.Settings
	AWS      *Conn
	DB       *dynamo.DB
	Log      *telemetry.Logger
}

// Start reads the environment and begins to connect to the services in warm. It
// ends the process if a setting is wrong or a required variable is empty.
func Start(warm []Service, required ...string) Env {
	env := Env{AWS: New(os.Getenv), Log: telemetry.New(os.Stdout, os.Getenv("PAYHOOK_STACK"), time.Now)}
	for _, service := range warm {
		env.AWS.Warm(service)
	}
	var err error
	env.Settings, err = providers.Settings.Load(os.Getenv)
	for _, name := range append(required, "AWS_REGION") {
		if os.Getenv(name) == "" {
			err = errors.Join(err, fmt.Errorf("%s: is not set", name))
		}
	}
	if err != nil {
		env.Log.Error(context.Background(), "cannot start", err)
		os.Exit(1)
	}
	env.DB = dynamo.New(env.AWS.Config(DynamoDB), dynamo.TablesFrom(os.Getenv))
	return env
}
