package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

// usageError is a mistake in a command line. [Run] shows the usage under it.
type usageError struct{ error }

func misuse(message string) error { return usageError{errors.New(message)} }

// withUsage returns an error as it is shown for the command that made it.
func withUsage(c *cobra.Command, err error) string {
	if _, misused := errors.AsType[usageError](err); misused {
		return fmt.Sprintf("%v\n\nUsage: %s\nSee %s --help for examples.", err, c.UseLine(), c.CommandPath())
	}
	return err.Error()
}

// checkArguments holds every command under c to its Use line, so a command needs
// Args only for further rules. In a Use line, NAME is required, [A B] is both or
// neither, and a trailing ... repeats. Flags and [< FILE] are passed over.
func checkArguments(c *cobra.Command) {
	for _, child := range c.Commands() {
		checkArguments(child)
	}
	if c.HasSubCommands() {
		return
	}
	further := c.Args
	c.Args = func(c *cobra.Command, args []string) error {
		err := matchUse(c.Use, args)
		if err == nil && further != nil {
			err = further(c, args)
		}
		if err != nil {
			return usageError{err}
		}
		return nil
	}
}

var (
	flagInUse     = regexp.MustCompile(` \[([-<][^]]*|flags)]| --\S+( [A-Z]\S*)?`)
	argumentInUse = regexp.MustCompile(`\[([^]]+)](?:\.\.\.)?(?: |$)|\S+`)
)

// matchUse never quotes an argument, which may be a secret given by mistake.
func matchUse(use string, args []string) error {
	_, use, _ = strings.Cut(flagInUse.ReplaceAllString(use, ""), " ")
	var names []string
	required := 0
	for _, match := range argumentInUse.FindAllStringSubmatch(use, -1) {
		if optional := match[1]; optional == "" {
			names = append(names, match[0])
			required = len(names)
		} else {
			begun := len(args) > len(names)
			if names = append(names, strings.Fields(optional)...); begun {
				required = len(names)
			}
		}
	}
	switch {
	case len(args) < required:
		return fmt.Errorf("missing %s", strings.Join(names[len(args):required], " and "))
	case len(args) > 0 && len(names) == 0:
		return errors.New("too many arguments: this command takes only flags")
	case len(args) > len(names) && !strings.Contains(use, "..."):
		return fmt.Errorf("too many arguments: nothing goes after %s", names[len(names)-1])
	}
	for i, arg := range args {
		if text.ID(arg) == "" {
			return fmt.Errorf("%s is empty", names[min(i, len(names)-1)])
		}
	}
	return nil
}
