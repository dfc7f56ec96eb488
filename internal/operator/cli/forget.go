package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/service/erasure"
)

func forgetCommand(sh *shell) *cobra.Command {
	var yes bool
	var note string
	c := &cobra.Command{
		Use:   "forget USER_ID",
		Short: "Erase a user's id, email addresses, metadata and stored bodies",
		Long: "Erase a user's id, email addresses, metadata and stored bodies, for good. They then read\n" +
			"as free. Amounts and the providers' ids stay, for the books.\n\n" +
			"Without --yes, it only says what it would erase. It is safe to run again. What the provider\n" +
			"sends about them later is erased too. Logs and backups are out of reach.",
		Example: "  payhook forget alice\n  payhook forget alice --yes --note 'request 4711'",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			m, err := sh.meant(ctx, stack, args[0])
			if err != nil {
				return err
			}
			if len(m.Others) > 0 {
				return fmt.Errorf("%q is not a user id: it is on records of %s; add --exact to erase it all the same",
					m.User, strings.Join(m.Others, ", "))
			}
			plan, err := stack.Erasures().Plan(ctx, m.User)
			if err != nil {
				return err
			}
			if sh.meter.clear(); !sh.json {
				sayErasure(sh, plan)
			}
			if yes {
				err = stack.Erasures().Forget(ctx, plan, note)
			} else if !plan.Empty() {
				err = errors.New("nothing was erased: add --yes to erase this for good")
			}
			result := struct {
				*erasure.Plan
				Erased bool `json:"erased"`
			}{plan, yes && err == nil}
			return errors.Join(err, sh.emit(result, func() {
				if result.Erased && !plan.Empty() {
					sh.say("\nErased. So is what the provider sends later. Logs and backups are out of reach.")
				}
			}))
		}),
	}
	c.Flags().BoolVar(&yes, "yes", false, "erase, rather than only say what would be erased")
	noteFlag(c, &note)
	exactFlag(sh, c)
	return c
}

func sayErasure(sh *shell, e *erasure.Plan) {
	if e.Empty() {
		sh.say("Nothing that names %s is left to erase.", e.UserID)
		return
	}
	sh.say("Forgetting %s, who has %s, erases:", e.UserID, explain.Describe(e.Access))
	if len(e.Emails) > 0 {
		sh.say("  the address(es) %s", e.Emails)
	}
	list := func(heading string, keys []billing.Key) {
		if len(keys) > 0 {
			sh.say(heading, len(keys))
		}
		for _, key := range keys[:min(len(keys), rowsPerCause)] {
			sh.say("    %s", key)
		}
		if len(keys) > rowsPerCause {
			sh.say("    and %s more: --json lists all", len(keys)-rowsPerCause)
		}
	}
	list("  the user, addresses and metadata of %s record(s), whose amounts and ids stay:", e.Records)
	list("  the user's id in %s record(s) that are not theirs:", e.Mentions)
	sh.say("  the bodies of %s event(s) and %s notification(s)", len(e.Events), len(e.Deliveries))
	if len(e.Sharing) > 0 {
		sh.say("\nThese users have one of the addresses too, and keep it: %s", e.Sharing)
	}
	list("\nThe provider goes on charging for %s subscription(s). Cancel them there:", e.Running)
}
