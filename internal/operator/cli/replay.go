package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/operator/ops"
	"github.com/payhook-dev/payhook/internal/store"
)

// replay is one run of the command.
type replay struct {
	*app
	filter      ops.EventFilter
	files       []string
	all, dryRun bool
	asOf        time.Time

	replayer ops.Replayer
	results  []ops.Replayed
	importer *ops.Importer
	// effect is nil unless files were imported.
	effect *ops.Effect
	// pages is the Stripe lists that were met, and pagePaths the file of each.
	pages     eventfile.Pages
	pagePaths []string
}

func (a *app) replay() *cobra.Command {
	r := &replay{app: a, results: []ops.Replayed{}}
	c := &cobra.Command{
		Use:   "replay [EVENT_ID|FILE]...",
		Short: "Apply stored events again, or import events and subscriptions from files",
		Long: "Apply stored events again, under today's code and settings, or import files.\n" +
			"Either is safe to run twice.\n\n" +
			"A file (- for standard input) holds Stripe events, subscriptions, customers or\n" +
			"Checkout sessions: one object, a list object, an array or JSON Lines. With\n" +
			"--provider, it holds that provider's events. A file may have 128 MiB, and an object\n" +
			"1 MiB. Files are trusted: no signature is checked.",
		Example: "  payhook replay evt_123\n  payhook replay --outcome failed --dry-run\n" +
			"  stripe subscriptions list --limit 100 > subs.json && payhook replay subs.json",
		RunE: func(c *cobra.Command, args []string) error {
			var ids []string
			for _, arg := range args {
				if isFile(arg) {
					r.files = append(r.files, arg)
				} else {
					ids = append(ids, arg)
				}
			}
			if err := r.check(ids); err != nil {
				return usageError{err}
			}
			// Only a directory that was asked for by name gets a new stack.
			create := len(r.files) > 0 && c.Flag("data").Changed && !r.dryRun
			return a.do(c, ids, create, r.run)
		},
	}
	a.filterFlags(c, &r.filter)
	c.Flags().BoolVar(&r.all, "all", false, "replay every stored event")
	c.Flags().BoolVar(&r.dryRun, "dry-run", false, "say what would change, and write nothing")
	c.Flags().StringArrayVar(&r.files, "file", nil, "a `file` to import; may be repeated")
	c.Flags().Var(moment{&r.asOf, a.Now}, "as-of",
		"when the files' Stripe objects were exported, so that they replace anything older")
	return c
}

func isFile(arg string) bool {
	_, absent := os.Stat(arg)
	extension := strings.ToLower(filepath.Ext(arg))
	return absent == nil || arg == "-" || strings.Contains(extension, "json") || extension == ".csv"
}

func (r *replay) check(ids []string) error {
	named := len(ids)+len(r.files) > 0
	switch {
	case r.filter.Check() != nil:
		return r.filter.Check()
	case !r.asOf.IsZero() && len(r.files) == 0:
		return errors.New("--as-of dates the objects in files, and no file was given")
	case r.asOf.After(r.Now()):
		return errors.New("--as-of is in the future, where it would outrank real events")
	case named && (r.all || r.filter != ops.EventFilter{Provider: r.filter.Provider}):
		return errors.New("give ids and files, or a filter, but not both")
	case !named && !r.all && r.filter == ops.EventFilter{}:
		return errors.New("say what to replay: ids, files, a filter such as --outcome failed, or --all")
	}
	return nil
}

func (r *replay) run(ctx context.Context, stack *ops.Stack, ids []string) (err error) {
	if len(ids)+len(r.files) == 0 {
		ids, err = stack.Select(ctx, r.filter)
	}

	r.replayer = stack.Replayer(r.dryRun)
	for i := 0; i < len(ids) && err == nil; i++ {
		var result ops.Replayed
		if result, err = r.replayer.Stored(ctx, ids[i]); errors.Is(err, store.ErrNotFound) {
			result, err = ops.Replayed{Event: ids[i], Outcome: store.Failed, Detail: err.Error()}, nil
		}
		r.add(result, err, len(ids))
	}
	if err == nil && len(r.files) > 0 {
		err = r.importFiles(ctx)
	}
	return errors.Join(err, r.report())
}

func (r *replay) add(result ops.Replayed, err error, total int) {
	if err == nil {
		r.results = append(r.results, result)
		r.meter.show("events replayed", len(r.results), total)
	}
}

// Of more than fullReportRows results, only those that need a look are listed,
// and of those only rowsPerCause that are alike.
const (
	fullReportRows = 50
	rowsPerCause   = 20
)

func (r *replay) report() error {
	counts := map[store.Outcome]int{}
	for _, result := range r.results {
		counts[result.Outcome]++
	}
	summary := map[string]any{"dry_run": r.dryRun, "counts": counts, "items": r.results}
	if r.effect != nil {
		summary["records"] = r.effect
	}
	err := r.emit(summary, func() {
		r.listResults()
		var parts []string
		for _, outcome := range slices.Sorted(maps.Keys(counts)) {
			parts = append(parts, fmt.Sprint(counts[outcome], " ", outcome))
		}
		r.say("%s.", cmp.Or(strings.Join(parts, ", "), "No event was replayed"))
		r.sayEffect()
		if r.dryRun {
			r.say("This was a dry run: nothing was written.")
		}
	})
	if failed := counts[store.Failed]; failed > 0 {
		return fmt.Errorf("%d of %d failed", failed, len(r.results))
	}
	return err
}

func (r *replay) listResults() {
	var listed []row
	alike, hidden := map[string]int{}, 0
	for _, result := range r.results {
		cause, detail := "", result.Detail
		switch {
		case result.Outcome == store.Failed:
			cause = detail
		case result.NoUser:
			cause, detail = "no user", strings.TrimSuffix("no user; "+detail, "; ")
		case result.Outcome == store.Stale && result.Source != "":
			cause = "stale"
		}
		switch alike[cause]++; {
		case len(r.results) <= fullReportRows || cause != "" && alike[cause] <= rowsPerCause:
			cells := row{result.Event, result.Type, result.Outcome, result.Record, result.Source, detail}
			listed = append(listed, cells)
		case cause != "":
			hidden++
		}
	}
	if len(listed) > 0 {
		r.table("EVENT,TYPE,OUTCOME,RECORD,SOURCE,DETAIL", listed...)
		r.say("")
	}
	if hidden > 0 {
		r.say("%s more like these are not shown: --json lists all.", hidden)
	}
}
