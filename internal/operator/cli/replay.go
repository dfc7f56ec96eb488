package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/replay"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/store"
)

// replaying is one run of the command.
type replaying struct {
	*shell
	filter      history.EventFilter
	files       []string
	all, dryRun bool
	quiet       bool
	asOf        time.Time

	replayer replay.Replayer
	report   replayReport
	// results is what became of the files' objects, which the import reads again at its end.
	results  []replay.Replayed
	importer *replay.Importer
	// effect is nil unless files were imported.
	effect *replay.Effect
	// pages is the Stripe lists that were met, and pagePaths the file of each.
	pages     eventfile.Pages
	pagePaths []string
}

func replayCommand(sh *shell) *cobra.Command {
	r := &replaying{shell: sh, report: newReplayReport(sh)}
	c := r.command(isFile, &cobra.Command{
		Use:   "replay [EVENT_ID|FILE]...",
		Short: "Apply stored events again",
		Long: "Apply stored events again, under today's code and settings. It is safe to run twice.\n" +
			"A file is imported, as by payhook import." + sendingAgain,
		Example: "  payhook replay evt_123\n  payhook replay --outcome failed --dry-run",
	})
	filterFlags(sh, c, &r.filter)
	c.Flags().BoolVar(&r.all, "all", false, "replay every stored event, and index every record for payhook find")
	c.Flags().StringArrayVar(&r.files, "file", nil, "a `file` to import; may be repeated")
	return c
}

// command gives c what replay and import have in common.
func (r *replaying) command(isFile func(arg string) bool, c *cobra.Command) *cobra.Command {
	c.RunE = func(c *cobra.Command, args []string) error {
		ids := slices.DeleteFunc(slices.Clone(args), isFile)
		r.files = append(r.files, slices.DeleteFunc(args, func(arg string) bool { return !isFile(arg) })...)
		if err := r.check(ids); err != nil {
			return usageError{err}
		}
		// Only a directory that was asked for by name gets a new stack.
		return withStack(r.shell, c, ids, len(r.files) > 0 && c.Flag("data").Changed && !r.dryRun, r.run)
	}
	c.Flags().BoolVar(&r.dryRun, "dry-run", false, "say what would change, and write nothing")
	c.Flags().BoolVar(&r.quiet, "quiet", false, "for files: "+quietUsage)
	c.Flags().Var(moment{&r.asOf, r.Now}, "as-of",
		"when the files' Stripe objects were exported, so that they replace anything older")
	return c
}

func isFile(arg string) bool {
	_, absent := os.Stat(arg)
	extension := strings.ToLower(filepath.Ext(arg))
	return absent == nil || arg == "-" || strings.Contains(extension, "json") || extension == ".csv"
}

func (r *replaying) check(ids []string) error {
	named := len(ids)+len(r.files) > 0
	switch {
	case r.filter.Check() != nil:
		return r.filter.Check()
	case r.filter.Provider == billing.Manual && len(r.files) > 0:
		return errors.New("an operator's events cannot be imported: use payhook link --file, or payhook grant")
	case !r.asOf.IsZero() && len(r.files) == 0:
		return errors.New("--as-of dates the objects in files, and no file was given")
	case r.quiet && (len(r.files) == 0 || len(ids) > 0):
		return errors.New("--quiet is for files alone")
	case r.asOf.After(r.Now()):
		return errors.New("--as-of is in the future, where it would outrank real events")
	case named && (r.all || r.filter != history.EventFilter{Provider: r.filter.Provider}):
		return errors.New("give ids and files, or a filter, but not both")
	case !named && !r.all && r.filter == history.EventFilter{}:
		return errors.New("say what to replay: ids, files, a filter such as --outcome failed, or --all")
	}
	return nil
}

func (r *replaying) run(ctx context.Context, stack *stack.Stack, ids []string) error {
	r.replayer = replay.New(stack.Directory(), stack.Settings, r.dryRun)
	summary := map[string]any{"dry_run": r.dryRun}
	err := r.replayStored(ctx, stack, ids)
	if err == nil && len(r.files) > 0 {
		err = stack.Store.Bulk(func() error { return r.importFiles(ctx) })
	}
	for _, result := range r.results {
		err = cmp.Or(err, r.report.add(result))
	}
	if r.effect != nil {
		summary["records"] = r.effect
	}
	indexed := 0
	if err == nil && r.all && !r.dryRun {
		indexed, err = lookup.Reindex(ctx, stack.Directory())
		summary["indexed"] = indexed
	}
	return errors.Join(err, r.report.end(summary, func() {
		if r.sayEffect(); indexed > 0 {
			r.say("%s more record(s) can now be found by payhook find.", indexed)
		}
		if r.dryRun {
			r.say("This was a dry run: nothing was written.")
		}
	}))
}

// replayStored replays the events that are named or, if nothing is, those that match the filter.
func (r *replaying) replayStored(ctx context.Context, stack *stack.Stack, ids []string) error {
	one := func(id string) error {
		result, err := r.replayer.Stored(ctx, id)
		if errors.Is(err, store.ErrNotFound) {
			result = replay.Replayed{Event: id, Outcome: store.Failed, Detail: err.Error()}
		} else if err != nil {
			return err
		}
		r.meter.show("events replayed", r.report.total, len(ids))
		return r.report.add(result)
	}
	for _, id := range ids {
		if err := one(id); err != nil {
			return err
		}
	}
	if len(ids)+len(r.files) > 0 {
		return nil
	}
	// Newest first, so that no record passes through an older state on the way.
	last := ""
	for e, err := range (history.Log{Store: stack.Store}).Select(ctx, r.filter) {
		// A failed event that has just been mended moves in the index, and can come up again.
		if err == nil && e.Position != last {
			err = one(e.Key())
		}
		if last = e.Position; err != nil {
			return err
		}
	}
	return nil
}
