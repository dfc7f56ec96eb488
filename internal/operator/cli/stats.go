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

func (a *app) stats() *cobra.Command {
	var filter history.EventFilter
	c := &cobra.Command{
		Use:   "stats",
		Short: "Count events, failures and refused signatures",
		Long: "Count stored events and failures, by type and by hour, over 24 hours unless --since\nsays otherwise. " +
			"A duration runs until the event's write is sent; the Duration metric\nalso covers that write.",
		Example: "  payhook stats\n  payhook stats --since 7d --provider stripe --json",
		RunE: a.on(func(ctx context.Context, stack *stack.Stack, _ []string) error {
			if filter.Since.IsZero() {
				filter.Since = cmp.Or(filter.Until, a.Now()).Add(-24 * time.Hour)
			}
			stats, err := stack.Doctor().Stats(ctx, filter)
			if err != nil {
				return err
			}
			return a.emit(stats, func() { a.showStats(stats, filter.Since) })
		}),
	}
	a.filterFlags(c, &filter)
	return c
}

func (a *app) showStats(stats health.Stats, since time.Time) {
	a.say("Since %s: %s stored, %s failed.", since, stats.Total.Count, stats.Total.Failures)
	for _, r := range stats.Refused {
		if a.say("\nRefused at /webhooks/%s: %s", r.Provider, r.Message); r.Problem {
			a.tellRemedies([]explain.Remedy{r.Remedy})
		}
	}
	if stats.Total.Count == 0 {
		return
	}
	a.say("")
	a.table("PROVIDER,TYPE,COUNT,FAILURES,AVERAGE MS,MAX MS", rows(stats.ByType, func(t health.Tally) row {
		return row{t.Provider, t.Type, t.Count, t.Failures, t.AverageMS, t.MaxMS}
	})...)
	a.say("")
	a.table("HOUR,COUNT,FAILURES,AVERAGE MS,MAX MS", rows(stats.ByHour, func(t health.Tally) row {
		return row{t.Hour, t.Count, t.Failures, t.AverageMS, t.MaxMS}
	})...)
}
