// Package cli is the payhook command.
package cli

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/platform/version"
)

// Env is the process around a command.
type Env struct {
	In        io.Reader
	Out, Err  io.Writer
	LookupEnv func(string) (string, bool)
	Now       func() time.Time
}

// sendingAgain ends the help of each command that does something again.
const sendingAgain = `

Which one to use:
  payhook has a user wrong, and has their events        payhook replay
  payhook has a user wrong, as an event never came      payhook sync, or payhook import
  payhook has a user right, and the app has not         payhook announce
  the app's URL was down, or refused a notification     payhook deliveries retry
  the stack's failure bucket holds changes              payhook resend`

func init() { cobra.EnableCommandSorting = false }

// Run runs a command line, and returns its exit status.
func Run(ctx context.Context, env Env, args []string) int {
	_, inPlace := terminal(env.Err)
	sh := &shell{Env: env, meter: &meter{env: env, inPlace: inPlace, last: env.Now()}}
	root := &cobra.Command{
		Use:   "payhook",
		Short: "Run payhook locally, and find, explain and repair its events",
		Long: "Run payhook locally, and find, explain and repair its events.\n\n" +
			"Commands work on the local stack, or on a deployed one with --stack NAME.",
		Example: "  payhook dev\n  payhook send stripe subscription-created --user alice\n" +
			"  payhook user alice\n  payhook doctor --stack payhook-prod",
		Version: version.String(), SilenceErrors: true, SilenceUsage: true,
	}
	root.PersistentFlags().String("data", local.DefaultDir, "the local stack's `directory`")
	add := func(title string, commands ...func(*shell) *cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, command := range commands {
			c := command(sh)
			if c.GroupID = title; title != "Develop" {
				stackFlags(sh, c)
			}
			root.AddCommand(c)
		}
	}
	add("Develop", devCommand, sendCommand, demoCommand)
	add("Set up", secretCommand, syncCommand, importCommand, doctorCommand)
	add("Support", userCommand, findCommand, usersCommand, consoleCommand, eventsCommand, statsCommand,
		grantCommand, revokeCommand, linkCommand, unlinkCommand, forgetCommand)
	add("Repair", replayCommand, announceCommand, deliveriesCommand, resendCommand)
	checkArguments(root)
	root.InitDefaultHelpFlag() // or --help would swallow the next flag as its value
	root.SetArgs(args)
	root.SetIn(env.In)
	root.SetOut(env.Out)
	root.SetErr(env.Err)
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError{err} })

	c, err := root.ExecuteContextC(ctx)
	sh.meter.clear()
	if err != nil {
		fmt.Fprintln(env.Err, "payhook:", text.Block(withUsage(c, err)))
		return 1
	}
	return 0
}

// group returns a command that only holds others, and fails on an unknown one.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	var names []string
	parent := &cobra.Command{Use: use, Short: short, RunE: func(c *cobra.Command, args []string) error {
		if len(args) > 0 {
			return fmt.Errorf("unknown subcommand: use %s (see %s --help)", strings.Join(names, ", "), c.CommandPath())
		}
		return c.Help()
	}}
	for _, command := range commands {
		parent.Example += "\n" + command.Example
		names = append(names, command.Name())
		parent.AddCommand(command)
	}
	parent.Example = parent.Example[1:]
	return parent
}

// complete offers fixed values for a flag.
func complete(c *cobra.Command, flag string, values []string) {
	offer := cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
	// Fails only for a flag that does not exist.
	cobra.CheckErr(c.RegisterFlagCompletionFunc(flag, offer))
}
