package explain

import (
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/store"
)

// Remedy is something that an operator can do.
type Remedy struct {
	Text string `json:"text"`
	// Command is safe to paste into a shell. A word in capitals is to be filled in.
	Command string `json:"command,omitempty"`
}

// Commands writes command lines for one stack. It is the flags that find the stack.
type Commands []string

// Line returns a command line for this stack that is safe to paste, whatever
// is in its words.
func (c Commands) Line(words ...string) string {
	line := "payhook"
	for _, word := range append(words, c...) {
		if strings.Trim(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./:") != "" {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		line += " " + word
	}
	return line
}

// About is [Commands.Line] for arguments that a buyer may have chosen. One
// that starts with a dash must not be taken for a flag.
func (c Commands) About(verb string, args []string, flags ...string) string {
	if !slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "-") }) {
		return c.Line(slices.Concat([]string{verb}, args, flags)...)
	}
	return Commands{}.Line(slices.Concat([]string{verb}, flags, c, []string{"--"}, args)...)
}

// Granting returns how to give a user access for a week, while their case is looked into.
func (c Commands) Granting(user string) Remedy {
	command := c.About("grant", []string{user, "PLAN"}, "--for", "7d")
	return Remedy{"Give them access while you look into it.", command}
}

// Replaying returns what can be done about a failed event.
func (c Commands) Replaying(e store.Event) []Remedy {
	if e.Outcome != store.Failed || e.Erased {
		return nil
	}
	return []Remedy{
		{"Once payhook can read it, run it again.", c.Line("replay", e.Key())},
		{"If it never will, dismiss it.", c.Line("events", "dismiss", e.Key())},
	}
}

// Retrying returns what can be done about a delivery that has stopped short.
func (c Commands) Retrying(d store.Delivery, now time.Time) []Remedy {
	if !history.IsStuck(d, now) {
		return nil
	}
	return []Remedy{{"Once the app is ready for it, send it again.", c.Line("deliveries", "retry", d.ID)}}
}
