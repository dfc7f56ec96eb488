package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// exactFlag goes on each command that calls [shell.meant].
func exactFlag(sh *shell, c *cobra.Command) {
	c.Flags().BoolVar(&sh.exact, "exact", false,
		"take USER_ID as it is, even if it is another user's email address or a provider's id")
}

// meant reads a USER_ID argument, and says on standard error how it was taken if that is in doubt.
func (sh *shell) meant(ctx context.Context, s *stack.Stack, typed string) (lookup.Meant, error) {
	m, err := lookup.Resolve(ctx, s.Directory(), typed, sh.exact)
	if err == nil && m.Note != "" {
		fmt.Fprintln(sh.Err, "Note:", text.Line(m.Note)+".")
	}
	return m, err
}
