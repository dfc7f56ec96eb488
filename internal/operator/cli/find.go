package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/stack"
)

func findCommand(sh *shell) *cobra.Command {
	return &cobra.Command{
		Use:   "find TEXT",
		Short: "Find a user by email address, or by any provider's id",
		Long: "Find a user by email address, by user id, or by the id of a customer, subscription,\n" +
			"payment, invoice, Checkout session, charge, refund, dispute or event. The whole\n" +
			"address or id is needed.",
		Example: "  payhook find alice@example.com\n  payhook find ch_123 --stack payhook-prod",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			matches, err := lookup.Find(ctx, stack.Directory(), args[0])
			if err != nil {
				return err
			}
			return sh.emit(history.Page[lookup.Match]{Items: matches}, func() { listMatches(sh, matches) })
		}),
	}
}

func listMatches(sh *shell, matches []lookup.Match) {
	if len(matches) == 0 {
		sh.say("Nothing matches. Try the id of the payment or the customer from the provider's dashboard.\n" +
			"If that finds nothing either, no event came: run payhook doctor.")
		return
	}
	sh.table("USER,RECORD,STATUS,GRANTS,EMAIL,MATCHED BY", rows(matches, func(m lookup.Match) row {
		var user, grants any = m.UserID, nil
		if m.Forgotten {
			user = "(forgotten)"
		}
		if m.View != nil && m.View.Head().Grant.Active {
			grants = m.View.Head().Grant.Plan
		}
		return row{user, m.Key, m.Status(), grants, m.Email, strings.TrimSpace(m.By + " " + m.Event)}
	})...)
	if len(lookup.UsersOf(matches)) > 0 {
		sh.say("\npayhook user USER_ID shows a user's access, and why.")
	} else if !matches[0].Forgotten && matches[0].Key.ID != "" {
		sh.say("\nNone of these has a user: payhook link RECORD USER_ID gives it one.")
	}
}
