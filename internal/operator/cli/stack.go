package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/deployed"
	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
)

func (a *app) stackFlags(c *cobra.Command) {
	flags := c.PersistentFlags()
	flags.StringVar(&a.stack, "stack", "", "work on the deployed stack of this `name`, not the local one")
	flags.StringVar(&a.profile, "profile", "", "AWS profile `name`, with --stack")
	flags.StringVar(&a.region, "region", "", "AWS `region`, with --stack")
	flags.StringVar(&a.dynamodb, "dynamodb", "", "local DynamoDB endpoint `URL` (default: as payhook dev last ran)")
	flags.StringVar(&a.tables, "tables", "",
		"`prefix` of the local DynamoDB tables (default: as payhook dev last ran)")
	flags.BoolVar(&a.json, "json", false, "print JSON")
}

type work func(ctx context.Context, stack *stack.Stack, args []string) error

// on makes a command's RunE from work on the stack that the flags name.
func (a *app) on(w work) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) error { return a.do(c, args, false, w) }
}

// do runs work on the stack. With create, a local one need not exist yet.
func (a *app) do(c *cobra.Command, args []string, create bool, w work) error {
	var flags []string
	for _, name := range []string{"stack", "profile", "region", "data", "dynamodb", "tables"} {
		if flag := c.Flag(name); flag.Changed {
			flags = append(flags, "--"+name, flag.Value.String())
		}
	}
	// An unset shell variable must not turn a command on the wrong stack.
	if a.stack = text.ID(a.stack); a.stack == "" && c.Flag("stack").Changed {
		return misuse("--stack is empty: name a stack, or drop the flag for the local one")
	}
	stack, err := a.open(c.Context(), create)
	if err != nil {
		return err
	}
	stack.Progress, stack.Flags = a.meter.show, flags
	return w(c.Context(), stack, args)
}

func (a *app) open(ctx context.Context, create bool) (*stack.Stack, error) {
	switch {
	case a.stack != "" && cmp.Or(a.dynamodb, a.tables) != "":
		return nil, errors.New("--dynamodb and --tables are for the local stack: drop them, or --stack")
	case a.stack != "":
		return deployed.Open(ctx, a.stack, a.profile, a.region, a.Now)
	case cmp.Or(a.profile, a.region) != "":
		return nil, errors.New("--profile and --region need --stack NAME")
	}

	config, err := local.LoadConfig(a.dir)
	if err != nil {
		return nil, err
	}
	config.DynamoDB = cmp.Or(a.dynamodb, config.DynamoDB)
	config.Tables = cmp.Or(a.tables, config.Tables, local.DefaultTables)
	stack := &stack.Stack{
		Name: a.dir, Now: a.Now, FromEnvironment: config.FromEnvironment,
		Vault: local.Vault{Dir: a.dir, NoDefault: config.FromEnvironment},
	}
	if stack.EnvironmentDoubts, err = local.LoadDoubts(a.dir); err != nil {
		return nil, err
	}
	if stack.Settings, err = providers.Settings.Load(func(name string) string {
		value, _ := a.LookupEnv(name)
		return cmp.Or(value, config.Settings[name])
	}); err != nil {
		return nil, err
	}

	var db store.Backend
	if config.DynamoDB != "" {
		_, db, err = config.Dynamo(ctx)
	} else if _, absent := os.Stat(filepath.Join(a.dir, embedded.FileName)); absent != nil && !create {
		// An empty answer from the wrong place would look like a lost event.
		err = fmt.Errorf("there is no local stack in %s: run `payhook dev`, or pass --data DIR or --stack NAME", a.dir)
	} else if db, err = embedded.Open(ctx, a.dir); err == nil && absent != nil {
		fmt.Fprintf(a.Err, "There was no local stack in %s, so a new one was created.\n", a.dir)
	}
	stack.Store = store.Store{Backend: db}
	return stack, err
}
