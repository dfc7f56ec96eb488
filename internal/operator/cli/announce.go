package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/ops"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/action"
)

func (a *app) announce() *cobra.Command {
	var all bool
	c := &cobra.Command{
		Use:   "announce [USER_ID]...",
		Short: "Send users' present access to the app again",
		Long: "Send entitlements.changed with a user's present access, under a new version: to fill a\n" +
			"new app, or after a change of plans.",
		Example: "  payhook announce alice bob\n  payhook announce --all --stack payhook-prod",
		Args: func(_ *cobra.Command, args []string) error {
			if all == (len(args) > 0) {
				return errors.New("give either user ids or --all")
			}
			return nil
		},
		RunE: a.on(func(ctx context.Context, stack *ops.Stack, args []string) error {
			users, err := a.usersToAnnounce(ctx, stack, args)
			if err != nil {
				return err
			}
			sent, err := stack.Announce(ctx, users...)
			return errors.Join(err, a.listAnnounced(stack, sent))
		}),
	}
	c.Flags().BoolVar(&all, "all", false, "announce every user")
	return c
}

func (a *app) usersToAnnounce(ctx context.Context, stack *ops.Stack, args []string) (users []string, err error) {
	if len(args) == 0 {
		return stack.Everyone(ctx)
	}
	for _, typed := range args {
		user, known, err := stack.Known(ctx, typed)
		if err == nil && !known {
			err = action.CheckUser(user)
			fmt.Fprintf(a.Err, "Warning: payhook has no record of %s, who is announced as free.\n", text.Line(user))
		}
		if err != nil {
			return nil, err
		}
		if !slices.Contains(users, user) {
			users = append(users, user)
		}
	}
	return users, nil
}

func (a *app) listAnnounced(stack *ops.Stack, sent []ops.Announced) error {
	if a.json {
		list := jsonList{app: a}
		for _, item := range sent {
			if err := list.add(item); err != nil {
				return err
			}
		}
		return list.end(nil)
	}
	if a.meter.clear(); len(sent) > 0 && len(sent) <= fullReportRows {
		a.table("USER,ACTIVE,PLAN,UNTIL,VERSION", rows(sent, func(u ops.Announced) row {
			return row{u.UserID, u.Active, u.Plan, u.ValidUntil, u.Version}
		})...)
		a.say("")
	}
	if a.say("%s user(s) announced.", len(sent)); !stack.Deployed && len(sent) > 0 {
		a.say("payhook dev sends the notifications while it runs.")
	}
	return nil
}
