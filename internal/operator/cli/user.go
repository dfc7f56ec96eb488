package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/ops"
)

func (a *app) user() *cobra.Command {
	var limit uint
	c := &cobra.Command{
		Use:     "user USER_ID",
		Short:   "Show a user's access, and the events that led to it",
		Example: "  payhook user alice\n  payhook user 'auth0|123' --stack payhook-prod",
		Args:    cobra.ExactArgs(1),
		RunE: a.on(func(ctx context.Context, stack *ops.Stack, args []string) error {
			story, err := stack.User(ctx, args[0], int(limit))
			if err != nil {
				return err
			}
			return a.emit(story, func() { a.tell(story) })
		}),
	}
	c.Flags().UintVar(&limit, "limit", 50, "most events to show; 0 for all")
	return c
}

func (a *app) tell(story ops.Story) {
	e := story.Entitlements
	a.table("", row{"User", e.UserID}, row{"Active", e.Active}, row{"Plan", e.Plan}, row{"All plans", e.Plans}, row{"First paid", e.FirstPaidSubscriptionAt})
	section := func(header string, content []row) {
		if len(content) > 0 {
			a.say("")
			a.table(header, content...)
		}
	}
	section("SUBSCRIPTION,STATUS,GRANTS,PLAN,PERIOD END,CANCELS,AMBIGUOUS", rows(e.Subscriptions, func(s billing.Subscription) row {
		return row{s.Provider + "/" + s.ID, s.Status, s.Active, s.Plan, s.CurrentPeriodEnd, s.CancelAt, s.Ambiguous}
	}))
	section("PURCHASE,STATUS,GRANTS,PLAN,DISPUTE", rows(e.Purchases, func(p billing.Payment) row {
		return row{p.Provider + "/" + p.ID, p.Status, p.Grants(), p.Plan, p.Dispute}
	}))
	section("RECORD,THEIRS BY", rows(story.Records, func(t ops.Tie) row { return row{t.Record, t.Source} }))
	section("RECEIVED,EVENT,TYPE,OUTCOME,WHY", rows(story.Events, func(e ops.Explained) row {
		return row{e.ReceivedAt, e.Key(), e.Type, e.Outcome, e.Explanation}
	}))
	if story.Earlier > 0 {
		a.say("\n%s earlier events are not shown: add --limit 0", story.Earlier)
	}
	if !e.Active {
		a.say("\nIf they have paid, look for a record with no user (payhook link) or an\nunreadable event (payhook events list --outcome failed).")
	}
}
