package cli

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/health"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/stack"
)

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
			if err != nil {
				return err
			}
			return sh.emit(stats, func() { showStats(sh, stats, filter.Since) })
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
