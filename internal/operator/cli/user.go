package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/store"
)

func (a *app) user() *cobra.Command {
	var limit uint
	c := &cobra.Command{
		Use:   "user USER_ID",
		Short: "Show a user's access, the reason for it, and what led to it",
		Long: "Show a user's access, the reason for it, their events and what the app was told.\n" +
			"An email address or a provider's id will do too: see payhook find.",
		Example: "  payhook user alice\n  payhook user cus_123\n  payhook user 'auth0|123' --stack payhook-prod",
		Args:    cobra.ExactArgs(1),
		RunE: a.on(func(ctx context.Context, stack *stack.Stack, args []string) error {
			story, err := stack.Explainer().UserBy(ctx, args[0], int(limit))
			if err != nil {
				return err
			}
			return a.emit(story, func() { a.tell(story) })
		}),
	}
	c.Flags().UintVar(&limit, "limit", 50, "most events to show; 0 for all")
	return c
}

func (a *app) tell(story explain.Story) {
	found := story.Search
	if found != nil && len(found.Users) != 1 {
		a.say("%s: %s", found.Text, story.Reason)
		a.section("USER,ACTIVE,WHY", rows(found.Users, func(u explain.Account) row {
			return row{u.UserID, u.Active, u.Reason}
		}))
		a.tellUnlinked(*found)
		return
	}
	if found != nil {
		a.say("%s is not a user id. It leads to this user:\n", found.Text)
	}
	a.tellAccess(story)
	a.section("RECORD,THEIRS BY", rows(story.Records, func(t explain.Tie) row { return row{t.Record, t.Source} }))
	a.section("TIME,EVENT,TYPE,OUTCOME,WHAT", rows(story.Timeline(), momentRow))
	if story.Earlier > 0 {
		a.say("\n%s earlier events are not shown: add --limit 0", story.Earlier)
	}
	if found != nil {
		a.tellUnlinked(*found)
	} else if !story.Entitlements.Active && !story.Withheld() {
		a.say("\nIf they say that they paid, look for their email address (payhook find), a record\n" +
			"with no user (payhook link), or a refused or unreadable event (payhook doctor).")
	}
}

func (a *app) tellAccess(story explain.Story) {
	e, told := story.Entitlements, "nothing"
	if story.Announced != nil {
		told = story.Announced.Summary
	}
	a.table("",
		row{"User", e.UserID},
		row{"Active", e.Active},
		row{"Why", story.Reason},
		row{"Plan", e.Plan},
		row{"All plans", e.Plans},
		row{"Email", story.Emails},
		row{"First paid", e.FirstPaidSubscriptionAt},
		row{"App was told", told})
	a.tellRemedies(story.Remedies)

	subscription := func(s billing.Subscription) row {
		return row{s.Provider + "/" + s.ID, s.Status, s.Active, s.Plan, s.CurrentPeriodEnd, s.CancelAt, s.Ambiguous}
	}
	a.section("SUBSCRIPTION,STATUS,GRANTS,PLAN,PERIOD END,CANCELS,AMBIGUOUS", rows(e.Subscriptions, subscription))
	a.section("PURCHASE,STATUS,GRANTS,PLAN,DISPUTE", rows(e.Purchases, func(p billing.Payment) row {
		return row{p.Provider + "/" + p.ID, p.Status, p.Grants(), p.Plan, p.Dispute}
	}))
	for _, st := range story.Standings {
		if st.Reason != story.Reason || len(st.Remedies) > 0 {
			a.say("\n%s: %s", st.Record, st.Reason)
			a.tellRemedies(st.Remedies)
		}
	}
}

func (a *app) tellUnlinked(found explain.Search) {
	for _, u := range found.Unlinked {
		a.say("\n%s: %s", u.Record, u.Reason)
		a.tellRemedies(u.Remedies)
	}
	if found.More > 0 {
		a.say("\n%s more are not shown: payhook find lists all.", found.More)
	}
}

func (a *app) tellRemedies(remedies []explain.Remedy) {
	for _, r := range remedies {
		if a.say("  %s", r.Text); r.Command != "" {
			a.say("    %s", r.Command)
		}
	}
}

// section prints a table after a blank line, unless it has no rows.
func (a *app) section(header string, content []row) {
	if len(content) > 0 {
		a.say("")
		a.table(header, content...)
	}
}

func momentRow(m explain.Moment) row {
	switch {
	case m.Told != nil:
		what := "To the app: " + m.Told.Summary
		if m.Told.Status != store.DeliveryDelivered && m.Told.LastError != "" {
			what += " (" + m.Told.LastError + ")"
		}
		return row{m.At, m.Told.ID, m.Told.Type, m.Told.Status, what}
	case m.Announced != nil:
		return row{m.At, nil, "entitlements.changed", "announced", "To the app: " + m.Announced.Summary}
	}
	e := m.Event
	what := cmp.Or(e.Summary, e.Explanation)
	if e.Email != "" {
		what += ", " + e.Email
	}
	if e.Source != "" {
		what += ", by " + e.Source
	}
	if e.Summary != "" && e.Outcome != store.Applied {
		what = fmt.Sprintf("%s. Changed nothing: %s", what, e.Explanation)
	}
	return row{m.At, e.Key(), e.Type, e.Outcome, what}
}
