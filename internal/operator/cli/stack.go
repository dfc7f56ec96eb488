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
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
)

func stackFlags(sh *shell, c *cobra.Command) {
	flags := c.PersistentFlags()
	flags.String("stack", "", "work on the deployed stack of this `name`, not the local one")
	flags.String("profile", "", "AWS profile `name`, with --stack")
	flags.String("region", "", "AWS `region`, with --stack")
	flags.String("dynamodb", "", "local DynamoDB endpoint `URL` (default: as payhook dev last ran)")
	flags.String("tables", "", "`prefix` of the local DynamoDB tables (default: as payhook dev last ran)")
	flags.BoolVar(&sh.json, "json", false, "print JSON")
}

// flag returns the value of one of a command's flags.
func flag(c *cobra.Command, name string) string { return c.Flag(name).Value.String() }

type work func(ctx context.Context, stack *stack.Stack, args []string) error

// onStack makes a command's RunE from work on the stack that the flags name.
func onStack(sh *shell, w work) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) error { return withStack(sh, c, args, false, w) }
}

// withStack runs work on the stack. With create, a local one need not exist yet, and
// a dry run then gets an empty store that does not outlast it.
func withStack(sh *shell, c *cobra.Command, args []string, create bool, w work) (err error) {
	var flags []string
	for _, name := range []string{"stack", "profile", "region", "data", "dynamodb", "tables"} {
		if c.Flag(name).Changed {
			flags = append(flags, "--"+name, flag(c, name))
		}
	}
	var newIn string
	if dryRun, _ := c.Flags().GetBool("dry-run"); create && dryRun { // false where there is no such flag
		if newIn, err = os.MkdirTemp("", "payhook-dry-run-"); err != nil {
			return err
		}
		defer os.RemoveAll(newIn)
	} else if create {
		newIn = cmp.Or(flag(c, "data"), ".")
	}
	stack, err := openStack(sh, c, newIn)
	if err != nil {
		return err
	}
	stack.Progress, stack.Flags = sh.meter.show, flags
	return w(c.Context(), stack, args)
}

// openStack makes a missing local store in the directory newIn, unless that is empty.
func openStack(sh *shell, c *cobra.Command, newIn string) (*stack.Stack, error) {
	ctx, name, dir := c.Context(), text.ID(flag(c, "stack")), flag(c, "data")
	switch {
	case name == "" && c.Flag("stack").Changed: // an unset shell variable must not turn a command on the wrong stack
		return nil, misuse("--stack is empty: name a stack, or drop the flag for the local one")
	case name != "" && cmp.Or(flag(c, "dynamodb"), flag(c, "tables")) != "":
		return nil, errors.New("--dynamodb and --tables are for the local stack: drop them, or --stack")
	case name != "":
		return deployed.Open(ctx, name, flag(c, "profile"), flag(c, "region"), sh.Now)
	case cmp.Or(flag(c, "profile"), flag(c, "region")) != "":
		return nil, errors.New("--profile and --region need --stack NAME")
	}

	config, err := local.LoadConfig(dir)
	if err != nil {
		return nil, err
	}
	config.DynamoDB = cmp.Or(flag(c, "dynamodb"), config.DynamoDB)
	config.Tables = cmp.Or(flag(c, "tables"), config.Tables, local.DefaultTables)
	stack := &stack.Stack{
		Name: dir, Now: sh.Now, FromEnvironment: config.FromEnvironment, EnvironmentDoubts: config.Doubts,
		Vault: local.Vault{Dir: dir, NoDefault: config.FromEnvironment},
	}
	if stack.Settings, err = config.Chosen(sh.LookupEnv); err != nil {
		return nil, err
	}

	var db store.Backend
	if config.DynamoDB != "" {
		_, db, err = config.Dynamo(ctx)
	} else if _, absent := os.Stat(filepath.Join(dir, embedded.FileName)); absent == nil {
		db, err = embedded.Open(ctx, dir)
	} else if newIn == "" {
		// An empty answer from the wrong place would look like a lost event.
		err = fmt.Errorf("there is no local stack in %s: run `payhook dev`, or pass --data DIR or --stack NAME", dir)
	} else if db, err = embedded.Open(ctx, newIn); err == nil && newIn != dir {
		fmt.Fprintf(sh.Err, "There is no local stack in %s, so everything is missing.\n", dir)
	} else if err == nil {
		fmt.Fprintf(sh.Err, "There was no local stack in %s, so a new one was created.\n", dir)
	}
	stack.Store = store.Store{Backend: db}
	return stack, err
}
