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
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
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
}

func (a *app) replay() *cobra.Command {
	r := &replay{app: a, results: []ops.Replayed{}}
	c := &cobra.Command{
		Use:   "replay [EVENT_ID|FILE]...",
		Short: "Apply stored events again, or import events and subscriptions from files",
		Long: "Apply stored events again, under today's code and settings, or import files.\n" +
			"Either is safe to run twice.\n\n" +
			"A file (- for standard input) holds Stripe events, subscriptions or customers: one\n" +
			"object, a list object, an array or JSON Lines. With --provider, it holds that\n" +
			"provider's events. Files are trusted: no signature is checked.",
		Example: "  payhook replay evt_123\n  payhook replay --outcome failed --dry-run\n" +
			"  stripe subscriptions list --limit 100 > subs.json && payhook replay subs.json",
		RunE: func(c *cobra.Command, args []string) error {
			var ids []string
			for _, arg := range args {
				if _, absent := os.Stat(arg); absent == nil || arg == "-" || strings.Contains(filepath.Ext(arg), "json") {
					r.files = append(r.files, arg)
				} else {
					ids = append(ids, arg)
				}
			}
			return a.do(c, ids, len(r.files) > 0, r.run)
		},
	}
	a.filterFlags(c, &r.filter)
	c.Flags().BoolVar(&r.all, "all", false, "replay every stored event")
	c.Flags().BoolVar(&r.dryRun, "dry-run", false, "say what would change, and write nothing")
	c.Flags().StringArrayVar(&r.files, "file", nil, "a `file` to import; may be repeated")
	c.Flags().Var(moment{&r.asOf, a.Now}, "as-of", "when the files' Stripe objects were exported, so that they replace anything older")
	return c
}

func (r *replay) run(ctx context.Context, stack *ops.Stack, ids []string) (err error) {
	named := len(ids)+len(r.files) > 0
	switch {
	case r.filter.Check() != nil:
		return r.filter.Check()
	case r.asOf.After(r.Now()):
		return errors.New("--as-of is in the future, where it would outrank real events")
	case named && (r.all || r.filter != ops.EventFilter{Provider: r.filter.Provider}):
		return errors.New("give ids and files, or a filter, but not both")
	case !named && !r.all && r.filter == ops.EventFilter{}:
		return errors.New("say what to replay: ids, files, a filter such as --outcome failed, or --all")
	case !named:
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
	for i := 0; i < len(r.files) && err == nil; i++ {
		err = r.importFile(ctx, r.files[i])
	}
	return errors.Join(err, r.report())
}

func (r *replay) add(result ops.Replayed, err error, total int) {
	if err == nil {
		r.results = append(r.results, result)
		r.meter.show("events replayed", len(r.results), total)
	}
}

// importFile fails only if the store does. A bad file or line is a result.
func (r *replay) importFile(ctx context.Context, path string) error {
	bad := func(source string, cause error) {
		r.add(ops.Replayed{Source: source, Outcome: store.Failed, Detail: cause.Error()}, nil, 0)
	}
	saved, err := r.read(path)
	if err != nil {
		bad(path, err)
		return nil
	}
	p, _ := providers.Named(cmp.Or(r.filter.Provider, stripe.Provider.Name))
	more := false
	for object := range eventfile.Objects(saved) {
		more = object.More
		source, body, err := fmt.Sprintf("%s:%d", path, object.Line), object.JSON, object.Err
		if err == nil && p.Name == stripe.Provider.Name {
			body, err = eventfile.StripeEvent(body, r.asOf)
		} else if err == nil && object.Salvaged {
			continue // only Stripe's objects say what they are
		}
		switch {
		case object.Salvaged && errors.Is(err, eventfile.ErrOtherObject):
		case err != nil:
			bad(source, err)
		case len(body) > web.MaxBodyBytes:
			bad(source, errors.New("the event is over 1 MiB"))
		default:
			result, err := r.replayer.Import(ctx, p, body)
			if err != nil {
				return fmt.Errorf("%s: %w", source, err)
			}
			result.Source = source
			r.add(result, nil, 0)
		}
	}
	if more {
		r.meter.clear()
		fmt.Fprintf(r.Err, "%s ends with has_more: export and import the next page too.\n", path)
	}
	if len(strings.TrimSpace(string(eventfile.Text(saved)))) == 0 {
		bad(path, errors.New("the file is empty"))
	}
	return nil
}

// fullReportRows is the most results that are all listed. Of more, only the failures are.
const fullReportRows = 50

func (r *replay) report() error {
	counts := map[store.Outcome]int{}
	for _, result := range r.results {
		counts[result.Outcome]++
	}
	err := r.emit(map[string]any{"dry_run": r.dryRun, "counts": counts, "items": r.results}, func() {
		listed := r.results
		if len(listed) > fullReportRows {
			listed = slices.DeleteFunc(slices.Clone(listed), func(result ops.Replayed) bool { return result.Outcome != store.Failed })
		}
		if len(listed) > 0 {
			r.table("EVENT,TYPE,OUTCOME,SOURCE,DETAIL", rows(listed, func(result ops.Replayed) row {
				return row{result.Event, result.Type, result.Outcome, result.Source, result.Detail}
			})...)
			r.say("")
		}
		var parts []string
		for _, outcome := range slices.Sorted(maps.Keys(counts)) {
			parts = append(parts, fmt.Sprint(counts[outcome], " ", outcome))
		}
		if r.say("%s.", cmp.Or(strings.Join(parts, ", "), "No event was replayed")); r.dryRun {
			r.say("This was a dry run: nothing was written.")
		}
	})
	if failed := counts[store.Failed]; failed > 0 {
		return fmt.Errorf("%d of %d failed", failed, len(r.results))
	}
	return err
}
