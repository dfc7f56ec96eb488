//go:build unix

// Command invoke signs an API Gateway fixture afresh, and runs the webhook
// function on it against local services. Run it through `make invoke` or
// `make invoke-emulator`.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

func main() {
	sam := flag.Bool("sam", false, "use `sam local invoke`, not the emulator alone")
	flag.Parse()
	if err := run(context.Background(), flag.Arg(0), *sam); err != nil {
		fmt.Fprintln(os.Stderr, "invoke:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, file string, sam bool) error {
	fixture, err := emulator.LoadFixture(file)
	if err != nil {
		return err
	}
	p, known := providers.Named(fixture.Provider)
	if !known {
		return fmt.Errorf("%s is not addressed to a provider's route", file)
	}
	if p.Scheme == nil {
		return fmt.Errorf("%s cannot be signed here, as the function trusts only that store's own keys: "+
			"use payhook dev and payhook send %s", file, p.Name)
	}
	config := local.Config{DynamoDB: os.Getenv(testkit.DynamoDBVariable), Tables: local.DefaultTables}
	if config.DynamoDB == "" {
		return errors.New("DynamoDB Local is not running")
	}
	_, db, err := config.Dynamo(ctx)
	if err != nil {
		return err
	}
	name, aws := secret.Name(p.Name), &fakeaws.AWS{DynamoDB: config.DynamoDB}
	aws.SetSecret(p.Name, sample.Secret(name))
	server := httptest.NewServer(aws)
	defer server.Close()

	dir, err := os.MkdirTemp("", "payhook-invoke-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	env := fakeaws.Env(server.URL)
	maps.Copy(env, map[string]string{
		"PAYHOOK_STATE_TABLE":  db.Tables.State,
		"PAYHOOK_EVENTS_TABLE": db.Tables.Events,
		"PAYHOOK_LOOKUP_TABLE": db.Tables.Lookup,
		"PAYHOOK_MODE":         "any",
		name.IDVariable():      p.Name,
	})
	// Signed only after the build, which may outlast the tolerance.
	signed := func() []byte {
		return fixture.Event(sample.Sign(p.Scheme, fixture.Body, sample.Secret(name), time.Now()))
	}
	if sam {
		return withSAM(ctx, dir, env, signed)
	}

	bootstrap, err := emulator.Build(ctx, ".", "WebhookFunction", dir)
	if err != nil {
		return err
	}
	function, err := emulator.Start(ctx, os.Getenv(testkit.EmulatorVariable), bootstrap, env, os.Stderr)
	if err != nil {
		return err
	}
	defer function.Stop()
	answer, err := function.Invoke(ctx, signed())
	if fmt.Printf("%s\n", answer); err == nil && !strings.Contains(string(answer), `"statusCode":200`) {
		return errors.New("the function did not answer 200")
	}
	return err
}

func withSAM(ctx context.Context, dir string, env map[string]string, signed func() []byte) error {
	sam := func(args ...string) error {
		command := exec.CommandContext(ctx, "sam", args...)
		// SAM hands its own credentials to the function, so it gets dummy ones.
		command.Env = append(os.Environ(),
			"AWS_ACCESS_KEY_ID=local", "AWS_SECRET_ACCESS_KEY=local", "SAM_CLI_TELEMETRY=0")
		command.Stdout, command.Stderr = os.Stdout, os.Stderr
		return command.Run()
	}
	if err := sam("build"); err != nil {
		return fmt.Errorf("%w (`make invoke-emulator` needs neither SAM nor Docker)", err)
	}
	event, variables := filepath.Join(dir, "event.json"), filepath.Join(dir, "env.json")
	args := []string{"local", "invoke", "WebhookFunction", "--event", event, "--env-vars", variables}
	if runtime.GOOS == "linux" {
		args = append(args, "--docker-network", "host")
	} else {
		env["AWS_ENDPOINT_URL"] = strings.Replace(env["AWS_ENDPOINT_URL"], "127.0.0.1", "host.docker.internal", 1)
	}
	text, err := json.Marshal(map[string]any{"WebhookFunction": env})
	if err = errors.Join(err, os.WriteFile(variables, text, 0o600), os.WriteFile(event, signed(), 0o600)); err != nil {
		return err
	}
	return sam(args...)
}
