package cli

import (
	"context"
	"fmt"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/store"
)

const hiddenLinks = "\n\nLinks that would open a customer's billing portal are hidden, " +
	"unless --body goes to a file or a pipe."

func eventsCommand(sh *shell) *cobra.Command {
	return group("events", "List, inspect and dismiss stored events",
		eventsListCommand(sh), eventsShowCommand(sh), eventsDismissCommand(sh))
}

func eventsListCommand(sh *shell) *cobra.Command {
	var filter history.EventFilter
	var limit uint
	c := &cobra.Command{
		Use:   "list",
		Short: "List events, newest first",
		Example: "  payhook events list --outcome failed\n" +
			"  payhook events list --provider stripe --type 'invoice.*' --since 24h",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, _ []string) error {
			page, err := stack.History().Events(ctx, filter, int(limit))
			return sh.result(page, err, func() {
				if len(page.Items) == 0 {
					sh.say("No event matches.")
					return
				}
				sh.table("RECEIVED,PROVIDER,EVENT,TYPE,OUTCOME,RECORD", rows(page.Items, func(e store.Event) row {
					return row{e.ReceivedAt, e.Provider, e.ID, e.Type, e.Outcome, e.Record}
				})...)
				sayNext(sh, page.Next)
			})
		}),
	}
	filterFlags(sh, c, &filter)
	pageFlags(c, &filter.Range, &limit)
	return c
}

func eventsShowCommand(sh *shell) *cobra.Command {
	var bodyOnly bool
	c := &cobra.Command{
		Use:     "show [PROVIDER/]EVENT_ID",
		Short:   "Show an event's outcome and its body",
		Long:    "Show an event's outcome and its body." + hiddenLinks,
		Example: "  payhook events show evt_123\n  payhook events show stripe/evt_123 --body > event.json",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			e, err := stack.History().Event(ctx, args[0])
			if err != nil {
				return err
			}
			if _, onScreen := terminal(sh.Out); bodyOnly && !onScreen {
				_, err := sh.Out.Write(e.Body)
				return err
			}
			e.Body = history.Redacted(e)
			shown := struct {
				store.Event
				Text   string `json:"body,omitempty"`
				Base64 []byte `json:"body_base64,omitempty"`
			}{Event: e, Base64: e.Body}
			if utf8.Valid(e.Body) {
				shown.Text, shown.Base64 = string(e.Body), nil
			}
			return sh.emit(shown, func() {
				if !bodyOnly {
					sh.table("",
						row{"Event", e.Key()},
						row{"Type", e.Type},
						row{"Outcome", e.Outcome},
						row{"Why", history.Explain(e)},
						row{"Record", e.Record},
						row{"Received", e.ReceivedAt},
						row{"Processed", e.ProcessedAt},
						row{"Duration", fmt.Sprint(e.DurationMS, " ms")},
					)
					sh.say("")
				}
				fmt.Fprintln(sh.Out, text.Block(string(e.Body)))
			})
		}),
	}
	c.Flags().BoolVar(&bodyOnly, "body", false, "print only the body: byte for byte, unless to a terminal")
	return c
}

func eventsDismissCommand(sh *shell) *cobra.Command {
	return &cobra.Command{
		Use:     "dismiss [PROVIDER/]EVENT_ID",
		Short:   "Mark a failed event that can never be read as ignored",
		Example: "  payhook events dismiss evt_123",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			e, err := stack.History().Dismiss(ctx, args[0])
			return sh.result(e, err, func() { sh.say("%s is now ignored.", e.Key()) })
		}),
	}
}
