package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/explain"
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
		Long: "Look for wrong secrets and plans, payers who are locked out or pay twice, missed and failed\n" +
			"events, and what the app was not told. It fails on a problem, not on a note.",
		Example: "  payhook doctor --stack payhook-prod",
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
		if f.Check == health.CheckCatalog {
			sh.say("%s  %s %s:", label, f.Check, f.Subject)
			for entry := range strings.SplitSeq(f.Message, "\n") {
				sh.say("    %s", entry)
			}
		} else {
			sh.say("%s  %s %s: %s", label, f.Check, f.Subject, f.Message)
		}
		sh.say("  Remedy: %s\n", f.Remedy)
	}
	if hidden > 0 {
		sh.say("%s more of the same kinds are not shown: --json lists all.", hidden)
	}
}

func statsCommand(sh *shell) *cobra.Command {
	var filter history.EventFilter
	c := &cobra.Command{
		Use:   "stats",
		Short: "Count events, failures and refused signatures",
		Long: "Count stored events and failures, by type and by hour, over 24 hours unless --since\nsays otherwise. " +
			"A duration runs until the event's write is sent; the Duration metric\nalso covers that write.",
		Example: "  payhook stats\n  payhook stats --since 7d --provider stripe --json",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, _ []string) error {
			if filter.Since.IsZero() {
				filter.Since = cmp.Or(filter.Until, sh.Now()).Add(-24 * time.Hour)
			}
			stats, err := stack.Doctor().Stats(ctx, filter)
			return sh.result(stats, err, func() { showStats(sh, stats, filter.Since) })
		}),
	}
	filterFlags(sh, c, &filter)
	return c
}

func showStats(sh *shell, stats health.Stats, since time.Time) {
	sh.say("Since %s: %s stored, %s failed.", since, stats.Total.Count, stats.Total.Failures)
	for _, r := range stats.Refused {
		if sh.say("\nRefused at /webhooks/%s: %s", r.Provider, r.Message); r.Problem {
			tellRemedies(sh, []explain.Remedy{r.Remedy})
		}
	}
	if stats.Total.Count == 0 {
		return
	}
	sh.say("")
	sh.table("PROVIDER,TYPE,COUNT,FAILURES,AVERAGE MS,MAX MS", rows(stats.ByType, func(t health.Tally) row {
		return row{t.Provider, t.Type, t.Count, t.Failures, t.AverageMS, t.MaxMS}
	})...)
	sh.say("")
	sh.table("HOUR,COUNT,FAILURES,AVERAGE MS,MAX MS", rows(stats.ByHour, func(t health.Tally) row {
		return row{t.Hour, t.Count, t.Failures, t.AverageMS, t.MaxMS}
	})...)
}
