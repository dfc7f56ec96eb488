package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/sheet"
	"github.com/payhook-dev/payhook/internal/operator/stack"
)

// rowsPerTable is how many users are held to be aligned together.
const rowsPerTable = 5000

// userList is one run of the users command.
type userList struct {
	*shell
	active, csv   bool
	plan, feature string
}

func usersCommand(sh *shell) *cobra.Command {
	l := &userList{shell: sh}
	c := &cobra.Command{
		Use:   "users",
		Short: "List who has what",
		Long:  "List every user who has a subscription, a payment or an invoice, with their access now.",
		Example: "  payhook users --active\n  payhook users --plan pro --csv > pro.csv\n" +
			"  payhook users --feature sso",
		RunE: onStack(sh, l.run),
	}
	c.Flags().BoolVar(&l.active, "active", false, "only users who have access")
	c.Flags().Var(word{&l.plan}, "plan",
		"only users who have this plan, as their highest or not, or this add-on, pass or pack")
	c.Flags().Var(word{&l.feature}, "feature", "only users who have this feature")
	c.Flags().BoolVar(&l.csv, "csv", false, "print CSV for a spreadsheet")
	return c
}

func (l *userList) wants(u lookup.UserAccess) bool {
	return (u.Active || !l.active) && (l.plan == "" || u.Holds(l.plan)) &&
		(l.feature == "" || slices.Contains(u.Features, l.feature))
}

// userColumns returns the list's columns, which are more with a catalogue, and a user's cells.
func userColumns(catalog bool) (fields []string, header string, cells func(lookup.UserAccess) row) {
	fields = []string{"user_id", "active", "plan", "plans", "valid_until", "providers", "email"}
	header = "USER,ACTIVE,PLAN,ALL PLANS,UNTIL,PROVIDERS,EMAIL"
	if catalog {
		fields = append(fields, "status", "add_ons", "credits", "features", "limits")
		header += ",STATUS,ADD-ONS,CREDITS,FEATURES,LIMITS"
	}
	return fields, header, func(u lookup.UserAccess) row {
		return row{
			u.UserID, u.Active, u.Plan, u.Plans, u.ValidUntil, u.Providers, u.Email,
			u.Status, u.AddOns, explain.Credits(u.Credits), u.Features, explain.Limits(u.Limits),
		}[:len(fields)]
	}
}

func (l *userList) run(ctx context.Context, stack *stack.Stack, _ []string) error {
	if l.csv && l.json {
		return misuse("give --csv or --json, but not both")
	}
	list, file, count := jsonList{shell: l.shell}, new(sheet.Writer), 0
	plans := stack.Settings.Policy.Plans
	gives := func(entry billing.Entry) bool { return slices.Contains(entry.Features, l.feature) }
	if l.feature != "" && !slices.ContainsFunc(plans.Catalog(), gives) {
		return fmt.Errorf("nothing in the catalogue gives the feature %q: see payhook doctor", l.feature)
	}
	fields, header, cells := userColumns(plans.Catalog() != nil)
	file.Add(fields...)
	var table []row
	flush := func() {
		l.meter.clear()
		l.table(header, table...)
		table = nil
	}
	for u, err := range lookup.Users(ctx, stack.Directory()) {
		switch {
		case err != nil:
		case !l.wants(u):
			continue
		case l.json:
			err = list.add(u)
		case l.csv:
			file.Add(cells(u).cells()...)
		default:
			if table = append(table, cells(u)); len(table) == rowsPerTable {
				flush()
			}
		}
		if count++; err != nil {
			return err
		}
	}

	switch {
	case l.json:
		return list.end(nil)
	case l.csv:
		return l.printCSV(file)
	case len(table) > 0:
		flush()
		l.say("")
	}
	l.meter.clear()
	l.say("%s user(s).", count)
	if meant := plans.Meant(l.plan); count == 0 && meant != "" && meant != l.plan {
		l.say("That plan is called %s.", meant)
	}
	return nil
}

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
			return sh.result(history.Page[lookup.Match]{Items: matches}, err, func() { listMatches(sh, matches) })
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
			var names []string
			for _, h := range m.View.Head().Grant.Holds {
				names = append(names, h.Name)
			}
			grants = slices.Compact(names)
		}
		return row{user, m.Key, lookup.Status(m.View), grants, m.Email, strings.TrimSpace(m.By + " " + m.Event)}
	})...)
	if len(lookup.UsersOf(matches)) > 0 {
		sh.say("\npayhook user USER_ID shows a user's access, and why.")
	} else if !matches[0].Forgotten && matches[0].Key.ID != "" {
		sh.say("\nNone of these has a user: payhook link RECORD USER_ID gives it one.")
	}
}
