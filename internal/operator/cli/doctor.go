package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/health"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/stack"
)

// findingsPerCheck is how many findings of a kind are shown to people.
const findingsPerCheck = 10

func doctorCommand(sh *shell) *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Look for anything wrong, and say how to repair it",
		Long: "Look for missing or wrong-looking secrets, unmapped prices, unlinked and ambiguous\n" +
			"records, failed events and stuck deliveries. It fails on a problem, not on a note.",
		Example: "  payhook doctor --stack payhook-prod",
		Args:    cobra.NoArgs,
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, _ []string) error {
			findings, err := stack.Doctor().Examine(ctx)
			if err != nil {
				return err
			}
			problems := 0
			for _, f := range findings {
				if f.Problem {
					problems++
				}
			}
			err = sh.emit(history.Page[health.Finding]{Items: findings}, func() {
				if listFindings(sh, findings); problems == 0 {
					sh.say("No problem found.")
				}
			})
			if problems > 0 {
				return fmt.Errorf("%d problem(s) found", problems)
			}
			return err
		}),
	}
}

func listFindings(sh *shell, findings []health.Finding) {
	seen, hidden := map[string]int{}, 0
	for _, f := range findings {
		label := "note"
		if f.Problem {
			label = "PROBLEM"
		}
		if seen[label+f.Check]++; seen[label+f.Check] > findingsPerCheck {
			hidden++
			continue
		}
		sh.say("%s  %s %s: %s\n  Remedy: %s\n", label, f.Check, f.Subject, f.Message, f.Remedy)
	}
	if hidden > 0 {
		sh.say("%s more of the same kinds are not shown: --json lists all.", hidden)
	}
}
