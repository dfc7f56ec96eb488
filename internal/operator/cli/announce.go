package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/notify"
)

// maxAbove leaves room for later versions among the integers that JavaScript keeps exact.
const maxAbove = 1_000_000_000_000_000

func announceCommand(sh *shell) *cobra.Command {
	var all bool
	var above int64
	c := &cobra.Command{
		Use:   "announce [USER_ID]...",
		Short: "Send users' present access to the app again",
		Long: "Send entitlements.changed with a user's present access, under a new version: to fill a\n" +
			"new app, or after a change of plans. After restoring a backup or making the store anew, add\n" +
			"--above with the highest version that the app has seen, or it will ignore the new ones." + sendingAgain,
		Example: "  payhook announce alice bob\n  payhook announce --all --stack payhook-prod\n" +
			"  payhook announce --all --above 5000",
		Args: func(_ *cobra.Command, args []string) error {
			if all == (len(args) > 0) {
				return errors.New("give either user ids or --all")
			}
			if above < 0 || above > maxAbove {
				return fmt.Errorf("--above takes a version from 0 to %d", maxAbove)
			}
			return nil
		},
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			if stack.AwaitCatalog != nil {
				fmt.Fprintln(sh.Err, "Waiting up to a minute for the newly deployed stack to report its catalogue.")
				if err := stack.AwaitCatalog(ctx); err != nil {
					return err
				}
			}
			users, err := usersToAnnounce(ctx, sh, stack, args)
			if err != nil {
				return err
			}
			sent, err := announce(ctx, stack, above, users...)
			page := history.Page[announced]{Items: sent}
			return errors.Join(err, sh.emit(page, func() { listAnnounced(sh, stack, sent) }))
		}),
	}
	c.Flags().BoolVar(&all, "all", false, "announce every user")
	c.Flags().Int64Var(&above, "above", 0, "announce under versions over this `number`")
	exactFlag(sh, c)
	return c
}

func usersToAnnounce(ctx context.Context, sh *shell, stack *stack.Stack, args []string) (users []string, err error) {
	if len(args) == 0 {
		return lookup.Everyone(ctx, stack.Directory())
	}
	for _, typed := range args {
		m, err := sh.meant(ctx, stack, typed)
		if err != nil {
			return nil, err
		}
		if !m.Known {
			fmt.Fprintf(sh.Err, "Warning: payhook has no record of %s, who is announced as free.\n", text.Line(m.User))
		}
		if !slices.Contains(users, m.User) {
			users = append(users, m.User)
		}
	}
	return users, nil
}

func listAnnounced(sh *shell, stack *stack.Stack, sent []announced) {
	if len(sent) > 0 && len(sent) <= fullReportRows {
		sh.table("USER,ACTIVE,PLAN,UNTIL,VERSION", rows(sent, func(u announced) row {
			return row{u.UserID, u.Active, u.Plan, u.ValidUntil, u.Version}
		})...)
		sh.say("")
	}
	if sh.say("%s user(s) announced.", len(sent)); !stack.Deployed && len(sent) > 0 {
		sh.say("payhook dev sends the notifications while it runs.")
	}
}

// announced is a user's access as it was just sent to the app.
type announced struct {
	UserID string `json:"user_id"`
	billing.Access
	Version int64 `json:"version"`
}

// announce sends the users' present access to the app, each under a new version over above.
// After an error, it returns those that were sent.
func announce(ctx context.Context, s *stack.Stack, above int64, users ...string) ([]announced, error) {
	notifier := notify.Notifier{Store: s.Store, Policy: s.Settings.Policy, Now: s.Now}
	sent := make([]announced, len(users))
	for i, user := range users {
		sent[i].UserID = user
	}
	err := parallel.Each(ctx, s.Progress, "users announced", sent, func(a *announced) error {
		item, err := notifier.AnnounceAbove(ctx, a.UserID, above)
		if err == nil {
			a.Access, a.Version = item.Current, item.Version
		}
		return err
	})
	return slices.DeleteFunc(sent, func(a announced) bool { return a.Version == 0 }), err
}
