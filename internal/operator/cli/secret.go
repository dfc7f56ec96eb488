package cli

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/operator/textfile"
	"github.com/payhook-dev/payhook/internal/operator/vault"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/apis"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

// secretVerb is one of the ways to change a secret.
type secretVerb struct {
	name, short, prompt, example string
	change                       func(vault.Secrets, context.Context, secret.Spec, string) (int, error)
	// next is what the operator should know afterwards.
	next string
}

func secretCommand(sh *shell) *cobra.Command {
	parent := group("secret", "Set, rotate and retire secrets",
		secretVerbCommand(sh, secretVerb{
			name: "set", short: "Replace a secret", prompt: "Value", change: vault.Secrets.Set,
			example: "  payhook secret set stripe --stack payhook-prod\n  payhook secret set api-token --generate",
			next:    "A deployed function takes a new value within 10 seconds, and may honour the old for 5 minutes.",
		}),
		secretVerbCommand(sh, secretVerb{
			name: "rotate", short: "Add a new value to a secret, and keep the old", prompt: "New value",
			change:  vault.Secrets.Rotate,
			example: "  payhook secret rotate stripe < new-secret.txt",
			next: "Wait 10 seconds (5 minutes for notify), switch the other side over, " +
				"then run `payhook secret retire`.",
		}),
		secretVerbCommand(sh, secretVerb{
			name: "retire", short: "Remove the given value from a secret, or with none, all but the newest",
			prompt: "Value to retire (empty for all but the newest)", change: vault.Secrets.Retire,
			example: "  payhook secret retire stripe",
			next:    "A deployed function may honour a retired value for 5 more minutes.",
		}))
	// A flag's error quotes the argument, which here may be a secret.
	parent.SetFlagErrorFunc(func(*cobra.Command, error) error {
		return misuse("a flag is wrong; values come from standard input or a prompt")
	})
	return parent
}

func secretVerbCommand(sh *shell, verb secretVerb) *cobra.Command {
	var names []string
	specs := append(providers.Secrets(), apis.Keys()...)
	for _, spec := range specs {
		names = append(names, string(spec.Name))
	}
	var generate bool
	c := &cobra.Command{
		Use:   verb.name + " " + strings.Join(names, "|") + " [flags] [< FILE]",
		Short: verb.short, Example: verb.example, ValidArgs: names,
		Long: verb.short + ".\n\nThe value comes from standard input or a prompt, never from an argument.",
		Args: func(_ *cobra.Command, args []string) error {
			if !slices.Contains(names, args[0]) {
				return errors.New("that is not a secret's name; its value comes from standard input or a prompt")
			}
			return nil
		},
		RunE: func(c *cobra.Command, args []string) error {
			return withStack(sh, c, args, true, func(ctx context.Context, stack *stack.Stack, args []string) error {
				spec := specs[slices.Index(names, args[0])]
				return changeSecret(ctx, sh, stack, verb, spec, generate)
			})
		},
	}
	if verb.name != "retire" {
		c.Flags().BoolVar(&generate, "generate", false, "make up a value, and print it once")
	}
	return c
}

func changeSecret(
	ctx context.Context, sh *shell, stack *stack.Stack, verb secretVerb, spec secret.Spec, generate bool,
) (err error) {
	if err := stack.Secrets().Check(spec); err != nil {
		return err
	}
	name := spec.Name
	var value, generated string
	if generate {
		generated, err = generateSecret(spec)
		value = generated
	} else {
		value, err = readSecret(ctx, sh, verb.prompt)
	}
	if err != nil {
		return err
	}
	count, err := verb.change(stack.Secrets(), ctx, spec, value)
	if err != nil {
		return err
	}
	if slices.Contains(stack.FromEnvironment, name) {
		fmt.Fprintf(sh.Err, "payhook dev also honours %s from its environment, until it restarts without it.\n",
			name.Variable())
	}
	result := struct {
		Secret    secret.Name `json:"secret"`
		Values    int         `json:"values"`
		Generated string      `json:"generated,omitempty"`
	}{name, count, generated}
	return sh.emit(result, func() {
		if stack.Deployed {
			fmt.Fprintf(sh.Err, "The %s secret of stack %s now has %d value(s).\n%s\n",
				name, stack.Name, count, verb.next)
		} else {
			fmt.Fprintf(sh.Err, "The %s secret of the local stack in %s now has %d value(s). ", name, stack.Name, count)
			fmt.Fprintln(sh.Err, "For a deployed stack, add --stack NAME.")
		}
		if generate {
			sh.say("%s", generated)
		}
	})
}

func generateSecret(spec secret.Spec) (string, error) {
	switch {
	case spec.Issued:
		return "", errors.New("this provider makes its own secret: copy it from the dashboard")
	case spec.Name == secret.Notify.Name:
		key := make([]byte, 33)
		_, err := rand.Read(key)
		return "whsec_" + base64.StdEncoding.EncodeToString(key), err
	case spec.Chosen: // it goes into the provider's form, which takes only so much
		return rand.Text(), nil
	}
	return rand.Text() + rand.Text(), nil
}

// maxSecretBytes is the most that Secrets Manager stores.
const maxSecretBytes = 64 << 10

// readSecret prompts without echo on a terminal. It gives up when ctx ends, as
// after Ctrl-C, and leaves the terminal as it was.
func readSecret(ctx context.Context, sh *shell, prompt string) (string, error) {
	read := func() ([]byte, error) { return io.ReadAll(io.LimitReader(sh.In, maxSecretBytes+1)) }
	if fd, interactive := terminal(sh.In); interactive {
		state, err := term.GetState(fd)
		if err != nil {
			return "", err
		}
		fmt.Fprint(sh.Err, prompt, ": ")
		defer func() {
			_ = term.Restore(fd, state) // nothing more can be done for it
			fmt.Fprintln(sh.Err)
		}()
		read = func() ([]byte, error) { return term.ReadPassword(fd) }
	}
	var value []byte
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		if len(value) > maxSecretBytes {
			return "", errors.New("the value is over 64 KiB, so it is not a secret: nothing was changed")
		}
		return string(textfile.Decode(value)), err
	case <-ctx.Done():
		return "", errors.New("interrupted: nothing was changed")
	}
}
