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

func userCommand(sh *shell) *cobra.Command {
	var limit uint
	c := &cobra.Command{
		Use:   "user USER_ID",
		Short: "Show a user's access, the reason for it, and what led to it",
		Long: "Show a user's access, the reason for it, their events and what the app was told.\n" +
			"An email address or a provider's id will do too: see payhook find.",
		Example: "  payhook user alice\n  payhook user cus_123\n  payhook user 'auth0|123' --stack payhook-prod",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			story, err := stack.Explainer().UserBy(ctx, args[0], int(limit))
			return sh.result(story, err, func() { tell(sh, story) })
		}),
	}
	c.Flags().UintVar(&limit, "limit", 50, "most events to show; 0 for all")
	return c
}

func tell(sh *shell, story explain.Story) {
	found := story.Search
	if found != nil && len(found.Users) != 1 {
		sh.say("%s: %s", found.Text, story.Reason)
		sh.section("USER,ACTIVE,WHY", rows(found.Users, func(u explain.Account) row {
			return row{u.UserID, u.Active, u.Reason}
		}))
		tellUnlinked(sh, *found)
		return
	}
	if found != nil {
		sh.say("%s is not a user id. It leads to this user:\n", found.Text)
	}
	tellAccess(sh, story)
	sh.section("RECORD,THEIRS BY", rows(story.Records, func(t explain.Tie) row { return row{t.Record, t.Source} }))
	sh.section("TIME,EVENT,TYPE,OUTCOME,WHAT", rows(story.Timeline(), momentRow))
	if story.Earlier > 0 {
		sh.say("\n%s earlier events are not shown: add --limit 0", story.Earlier)
	}
	if found != nil {
		tellUnlinked(sh, *found)
	} else if !story.Entitlements.Any() && !story.Withheld() {
		sh.say("\nIf they say that they paid, look for their email address (payhook find), a record\n" +
			"with no user (payhook link), or a refused or unreadable event (payhook doctor).")
	}
}

func tellAccess(sh *shell, story explain.Story) {
	e, told := story.Entitlements, "nothing"
	if story.Announced != nil {
		told = story.Announced.Summary
	}
	summary := []row{{"User", e.UserID}, {"Active", e.Active}, {"Why", story.Reason}}
	for _, w := range story.Warnings {
		summary = append(summary, row{"WARNING", w.Text}, row{" ", w.Remedy})
	}
	summary = append(summary, row{"Plan", e.Plan}, row{"All plans", e.Plans})
	if len(e.AddOns) > 0 {
		summary = append(summary, row{"Add-ons", e.AddOns})
	}
	sh.table("", append(summary,
		row{"Email", story.Emails}, row{"First paid", e.FirstPaidSubscriptionAt}, row{"App was told", told})...)
	tellRemedies(sh, story.Remedies)
	sh.section("WHAT,NAME,HAS,FROM", rows(story.Benefits, func(b explain.Benefit) row {
		return row{b.Kind, b.Name, b.Value, b.From}
	}))

	subscription := func(s billing.Subscription) row {
		return row{s.Provider + "/" + s.ID, s.Status, s.Active, s.Plan, s.CurrentPeriodEnd, s.CancelAt, s.Ambiguous}
	}
	sh.section("SUBSCRIPTION,STATUS,GRANTS,PLAN,PERIOD END,CANCELS,AMBIGUOUS", rows(e.Subscriptions, subscription))
	sh.section("PURCHASE,STATUS,GRANTS,PLAN,DISPUTE,ENDS", rows(e.Purchases, func(p billing.Payment) row {
		return row{p.Provider + "/" + p.ID, p.Status, p.Grants(), p.Plan, p.Dispute, p.EndsAt}
	}))
	for _, st := range story.Standings {
		if st.Reason != story.Reason || len(st.Remedies) > 0 {
			sh.say("\n%s: %s", st.Record, st.Reason)
			tellRemedies(sh, st.Remedies)
		}
	}
}

func tellUnlinked(sh *shell, found explain.Search) {
	for _, u := range found.Unlinked {
		sh.say("\n%s: %s", u.Record, u.Reason)
		tellRemedies(sh, u.Remedies)
	}
	if found.More > 0 {
		sh.say("\n%s more are not shown: payhook find lists all.", found.More)
	}
}

func tellRemedies(sh *shell, remedies []explain.Remedy) {
	for _, r := range remedies {
		if sh.say("  %s", r.Text); r.Command != "" {
			sh.say("    %s", r.Command)
		}
	}
}

// section prints a table after a blank line, unless it has no rows.
func (sh *shell) section(header string, content []row) {
	if len(content) > 0 {
		sh.say("")
		sh.table(header, content...)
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
