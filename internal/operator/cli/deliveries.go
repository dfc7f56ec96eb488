package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/service/erasure"
	"github.com/payhook-dev/payhook/internal/store"
)

func deliveriesCommand(sh *shell) *cobra.Command {
	return group("deliveries", "List and inspect notifications sent to the app's URL, and send them again",
		deliveriesListCommand(sh), deliveriesShowCommand(sh), deliveriesRetryCommand(sh))
}

func statusFlag(c *cobra.Command, status *string) {
	c.Flags().StringVar(status, "status", "", "only this status: "+strings.Join(history.DeliveryStatuses, ", "))
	complete(c, "status", history.DeliveryStatuses)
}

func deliveriesListCommand(sh *shell) *cobra.Command {
	var r store.Range
	var status string
	var limit uint
	c := &cobra.Command{
		Use:     "list",
		Short:   "List deliveries, newest first",
		Example: "  payhook deliveries list --status abandoned --since 7d",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, _ []string) error {
			page, err := stack.History().Deliveries(ctx, r, status, int(limit))
			return sh.result(page, err, func() {
				if len(page.Items) == 0 {
					sh.say("No delivery matches.")
					return
				}
				const header = "CREATED,ID,TYPE,RECORD,STATUS,ATTEMPTS,NEXT,LAST ERROR"
				sh.table(header, rows(page.Items, func(d store.Delivery) row {
					return row{d.CreatedAt, d.ID, d.Type, d.Record, d.Status, d.Attempts, d.NextAttemptAt, d.LastError}
				})...)
				sayNext(sh, page.Next)
			})
		}),
	}
	rangeFlags(sh, c, &r)
	statusFlag(c, &status)
	pageFlags(c, &r, &limit)
	return c
}

func deliveriesShowCommand(sh *shell) *cobra.Command {
	var bodyOnly bool
	c := &cobra.Command{
		Use:     "show ID",
		Short:   "Show a delivery's attempts and the body that the app is sent",
		Long:    "Show a delivery's attempts and the body that the app is sent." + hiddenLinks,
		Example: "  payhook deliveries show ntf_123\n  payhook deliveries show ntf_123 --body > notification.json",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			d, err := stack.History().Delivery(ctx, args[0])
			if err != nil {
				return err
			}
			if _, onScreen := terminal(sh.Out); bodyOnly && len(d.Body) == 0 {
				return erasure.ErrErased
			} else if bodyOnly && !onScreen {
				_, err := sh.Out.Write(d.Body)
				return err
			}
			shown := struct {
				store.Delivery
				Text string `json:"body,omitempty"`
			}{d, string(history.RedactedDelivery(d))}
			return sh.emit(shown, func() {
				if !bodyOnly {
					sh.table("",
						row{"Delivery", d.ID},
						row{"Type", d.Type},
						row{"User", d.User},
						row{"Record", d.Record},
						row{"Status", d.Status},
						row{"Attempts", d.Attempts},
						row{"Last error", d.LastError},
						row{"Created", d.CreatedAt},
						row{"Last attempt", d.LastAttemptAt},
						row{"Next attempt", d.NextAttemptAt},
					)
					sh.say("")
				}
				sh.say("%s", cmp.Or(shown.Text, "Its body was erased, with the user that it named."))
			})
		}),
	}
	c.Flags().BoolVar(&bodyOnly, "body", false, "print only the body: byte for byte, unless to a terminal")
	return c
}

func deliveriesRetryCommand(sh *shell) *cobra.Command {
	var r store.Range
	var status string
	c := &cobra.Command{
		Use:     "retry [ID]...",
		Short:   "Send deliveries again, under the same ids",
		Long:    "Send deliveries again, with the same ids and bodies." + sendingAgain,
		Example: "  payhook deliveries retry ntf_123\n  payhook deliveries retry --status abandoned --since 24h",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, ids []string) (err error) {
			if (len(ids) == 0) == (status == "") {
				return misuse("give either delivery ids or --status")
			}
			if status != "" {
				page, err := stack.History().Deliveries(ctx, r, status, 0)
				if err != nil {
					return err
				}
				for _, d := range slices.Backward(page.Items) {
					if !history.Withdrawn(d) && (!d.Erase || d.Status != store.DeliveryDelivered) {
						ids = append(ids, d.ID)
					}
				}
			}
			if len(ids) > 0 && stack.Settings.NotifyURL == "" {
				return errors.New("the stack has no PAYHOOK_NOTIFY_URL to deliver to")
			}
			queued := history.Page[store.Delivery]{Items: []store.Delivery{}}
			for i, id := range ids {
				sh.meter.show("deliveries queued", i, len(ids))
				d, failure := stack.History().Retry(ctx, id)
				if err = errors.Join(err, failure); failure == nil {
					queued.Items = append(queued.Items, d)
				} else if !concernsOne(failure) {
					break
				}
			}
			return errors.Join(err, sh.emit(queued, func() {
				if sh.say("%s queued to be sent again.", len(queued.Items)); !stack.Deployed && len(queued.Items) > 0 {
					sh.say("payhook dev sends them while it runs.")
				}
			}))
		}),
	}
	rangeFlags(sh, c, &r)
	statusFlag(c, &status)
	return c
}

// concernsOne reports whether an error is one delivery's, so that the rest may go on.
func concernsOne(err error) bool {
	return errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrConflict) || errors.Is(err, erasure.ErrErased)
}
