package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/grant"
)

func grantCommand(sh *shell) *cobra.Command {
	var terms grant.Terms
	var length text.Span
	c := &cobra.Command{
		Use:   "grant USER_ID PLAN",
		Short: "Give a user a plan without payment",
		Long: "Give a user a plan without payment, as a subscription of the provider manual.\n" +
			"PLAN may also be an add-on, a pass or a pack of the catalogue.\n\n" +
			"With neither --for nor --until, it lasts until it is revoked. Granting the same plan\n" +
			"again replaces the end. Passes and packs add up, if each has a different --note.",
		Example: "  payhook grant alice pro --for 30d --note 'ticket 4711'\n" +
			"  payhook grant bob team --until 2031-01-31",
		Args: func(c *cobra.Command, _ []string) (err error) {
			terms.Until, length, err = grantEnd(sh, c)
			return err
		},
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			m, err := sh.meant(ctx, stack, args[0])
			if err != nil {
				return err
			}
			terms.User, terms.Plan = m.User, text.ID(args[1])
			var granted struct {
				grant.Result
				Warnings []string `json:"warnings,omitempty"`
			}
			granted.Warnings = doubts(stack, terms)
			if granted.Result, err = stack.Grants().Grant(ctx, terms); err != nil {
				return err
			}
			if old := granted.Replaced; old != nil && granted.Until != nil &&
				(old.Until == nil || granted.Until.Before(*old.Until)) {
				granted.Warnings = append(granted.Warnings, cutShort(stack, *old, terms.Note))
			}
			for _, warning := range granted.Warnings {
				fmt.Fprintln(sh.Err, "Warning:", text.Line(warning))
			}
			if m.Note != "" {
				granted.Warnings = append(granted.Warnings, m.Note)
			}
			entry := stack.Settings.Policy.Plans.Entry(terms.Plan)
			return sh.emit(granted, func() { sayGranted(sh, granted.Result, entry, length) })
		}),
	}
	c.Flags().String("for", "", "how long it lasts, as a `duration` such as 12h, 30d, '3 months' or 1y; 1m is a minute")
	c.Flags().String("until", "", "the UTC `time` at which it ends, such as 2031-01-31 or 2031-01-31T09:00")
	noteFlag(c, &terms.Note)
	exactFlag(sh, c)
	return c
}

func sayGranted(sh *shell, g grant.Result, entry billing.Entry, length text.Span) {
	var term string
	switch {
	case length != text.Span{}:
		term = " for " + length.String() + ", " + lasting(g.Granted)
	case g.Until != nil || !entry.UsedUp():
		term = " " + lasting(g.Granted)
	case entry.Kind == billing.Pass:
		term = ", which is " + entry.Plan + " for " + text.Span{Rest: entry.Lasts}.String()
	}
	switch sh.say("Granted %s to %s%s", g.Plan, g.UserID, term+"."); {
	case g.Replaced == nil:
	case entry.UsedUp():
		sh.say("They had that grant already, and it counts once. To give another, use a different --note.")
	default:
		sh.say("That replaces their grant %s.", lasting(*g.Replaced))
	}
	sh.say("They now have %s.", explain.Describe(g.Access))
}

func lasting(g grant.Granted) string {
	if g.Until == nil {
		return "with no end"
	}
	return "until " + text.Show(g.Until)
}

// cutShort says how to get back a grant that a shorter one has replaced.
func cutShort(s *stack.Stack, old grant.Granted, note string) string {
	var flags []string
	if old.Until != nil {
		flags = []string{"--until", text.Show(old.Until)}
	}
	if note != "" && s.Settings.Policy.Plans.Entry(old.Plan).UsedUp() {
		flags = append(flags, "--note", note)
	}
	return fmt.Sprintf("this cuts short their grant %s; to undo: %s",
		lasting(old), s.Flags.About("grant", []string{old.UserID, old.Plan}, flags...))
}

// grantEnd returns zero only if neither flag is given: an empty one must not mean for ever.
func grantEnd(sh *shell, c *cobra.Command) (end time.Time, span text.Span, err error) {
	length, until := c.Flag("for"), c.Flag("until")
	switch {
	case length.Changed && until.Changed:
		err = errors.New("give --for or --until, but not both")
	case length.Changed:
		span, ok := text.ParseSpan(text.ID(length.Value.String()))
		if !ok || span == (text.Span{}) {
			return end, span, errors.New("--for takes a length such as 90min, 12h, 30d, 2w, '3 months' or 1y")
		}
		if end = span.After(sh.Now()); span.Months > 0 || span.Rest >= time.Minute {
			end = end.Truncate(time.Second)
		}
		return end, span, nil
	case until.Changed:
		if end = parseTime(until.Value.String()); end.IsZero() {
			err = errors.New("--until takes a UTC time, such as 2031-01-31T09:00; for 30d, use --for")
		}
	}
	return end, span, err
}

func revokeCommand(sh *shell) *cobra.Command {
	var note string
	c := &cobra.Command{
		Use:     "revoke USER_ID [PLAN]",
		Short:   "End a user's grants; never what they paid for",
		Example: "  payhook revoke alice\n  payhook revoke bob team --note 'trial is over'",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			m, err := sh.meant(ctx, stack, args[0])
			if err != nil {
				return err
			}
			revoked, err := stack.Grants().Revoke(ctx, m.User, text.ID(append(args, "")[1]), note)
			return sh.result(revoked, err, func() {
				for _, g := range revoked.Items {
					sh.say("Revoked the grant of %s to %s.", g.Plan, m.User)
				}
				if len(revoked.Items) == 0 {
					sh.say("%s has no grant to revoke. What was paid for can only be ended at the provider.", m.User)
				}
				sh.say("They now have %s.", explain.Describe(revoked.Access))
			})
		}),
	}
	noteFlag(c, &note)
	exactFlag(sh, c)
	return c
}

// doubts returns what may be a slip, but may be meant.
func doubts(s *stack.Stack, t grant.Terms) (warnings []string) {
	if plans := s.Settings.Policy.Plans; len(plans.Names()) > 0 && !plans.Known(t.Plan) {
		warnings = append(warnings, fmt.Sprintf(
			"%q is not in PAYHOOK_PLANS or the catalogue, so it ranks below %s; to undo: %s",
			t.Plan, strings.Join(plans.Names(), ", "), s.Flags.About("revoke", []string{t.User, t.Plan})))
	}
	return warnings
}
