package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/ops"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

func (a *app) link() *cobra.Command {
	return &cobra.Command{
		Use:   "link [RECORD USER_ID]",
		Short: "List the records that have no user, or tie one to a user",
		Long: "List the records that have no user, or tie one to a user.\n\n" +
			"RECORD is KIND/PROVIDER/ID or the id alone. A link outranks whatever events say.\n" +
			"A linked customer passes its user to all its records that name none.",
		Example: "  payhook link\n  payhook link sub_123 alice\n  payhook link customer/stripe/cus_123 alice",
		RunE: a.on(func(ctx context.Context, stack *ops.Stack, args []string) error {
			if len(args) == 0 {
				return a.listUnlinked(ctx, stack)
			}
			user := text.ID(args[1])
			key, err := stack.Link(ctx, args[0], user)
			if err != nil {
				return err
			}
			return a.emit(map[string]any{"record": key, "user_id": user}, func() {
				a.say("%s now belongs to %s.", key, user)
			})
		}),
	}
}

func (a *app) listUnlinked(ctx context.Context, stack *ops.Stack) error {
	unlinked, err := stack.Unlinked(ctx)
	if err != nil {
		return err
	}
	return a.emit(ops.Page[ops.Shown]{Items: unlinked}, func() {
		if len(unlinked) == 0 {
			a.say("Every record has a user.")
			return
		}
		a.table("RECORD,STATUS,WOULD GRANT,CUSTOMER,EMAIL,UPDATED", rows(unlinked, func(r ops.Shown) row {
			var status billing.Status
			var email *string
			switch view := r.View.(type) {
			case billing.Subscription:
				status = view.Status
			case billing.Payment:
				status, email = view.Status, view.CustomerEmail
			case billing.Invoice:
				status, email = view.Status, view.CustomerEmail
			}
			return row{r.Key, status, r.Grants(), r.View.Head().CustomerID, email, r.View.Head().UpdatedAt}
		})...)
	})
}
