package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/deployed"
	"github.com/payhook-dev/payhook/internal/operator/history"
)

func resendCommand(sh *shell) *cobra.Command {
	var dryRun bool
	c := &cobra.Command{
		Use:   "resend",
		Short: "Announce the changes that a deployed stack set aside",
		Long: "Announce the changes in a deployed stack's failure bucket, oldest first, and delete\n" +
			"those that were sent. It is safe to run again: a notification keeps its id." + sendingAgain,
		Example: "  payhook resend --stack payhook-prod --dry-run\n  payhook resend --stack payhook-prod",
		RunE:    func(c *cobra.Command, _ []string) error { return resendAll(sh, c, dryRun) },
	}
	c.Flags().BoolVar(&dryRun, "dry-run", false, "list what was set aside, and send nothing")
	return c
}

func resendAll(sh *shell, c *cobra.Command, dryRun bool) error {
	ctx := c.Context()
	if flag(c, "stack") == "" {
		return errors.New("give --stack NAME: only a deployed stack has a failure bucket")
	}
	failures, err := deployed.OpenFailures(ctx, flag(c, "stack"), flag(c, "profile"), flag(c, "region"))
	if err != nil {
		return err
	}
	batches, err := failures.List(ctx)
	if err != nil {
		return err
	}
	done, kept := []deployed.Batch{}, 0
	for i, batch := range batches {
		sh.meter.show("batches", i, len(batches))
		err = failures.Resend(ctx, &batch, dryRun)
		done = append(done, batch)
		if err != nil {
			break
		}
		if batch.Error != "" {
			kept++
		}
	}
	if kept > 0 && !dryRun {
		err = errors.Join(err, fmt.Errorf("%d batch(es) stay in the failure bucket", kept))
	}
	return errors.Join(err, sh.emit(history.Page[deployed.Batch]{Items: done}, func() {
		if len(done) == 0 {
			sh.say("Nothing is set aside.")
			return
		}
		sh.table("SET ASIDE,KEY,CHANGES,SENT,CAUSE,ERROR", rows(done, func(b deployed.Batch) row {
			cause, _, _ := strings.Cut(b.Cause, "\n") // a panic's goes on with its stack
			return row{b.SetAsideAt, b.Key, b.Changes, b.Sent, cause, b.Error}
		})...)
	}))
}
