package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/operator/replay"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/store"
)

func importCommand(sh *shell) *cobra.Command {
	r := &replaying{shell: sh, report: newReplayReport(sh)}
	c := r.command(func(string) bool { return true }, &cobra.Command{
		Use:   "import FILE...",
		Short: "Bring in events and subscriptions from files",
		Long: "Bring in events and subscriptions from files. It is safe to run twice.\n\n" +
			"A file (- for standard input) holds Stripe events, subscriptions, customers or\n" +
			"Checkout sessions: one object, a list object, an array or JSON Lines. A file may have\n" +
			"128 MiB, and an object 1 MiB. Files are trusted: no signature is checked.",
		Example: "  stripe subscriptions list --limit 100 > subs.json && payhook import subs.json",
	})
	c.Flags().Var(word{&r.filter.Provider}, "provider", "whose events the files hold (default: stripe)")
	complete(c, "provider", providers.Names())
	return c
}

// importFiles fails only if the store does. A bad file or line is a result.
func (r *replaying) importFiles(ctx context.Context) error {
	p, _ := providers.Named(cmp.Or(r.filter.Provider, stripe.Provider.Name))
	r.importer = r.replayer.Importer()
	r.importer.Quiet = r.quiet
	for _, path := range r.files {
		if err := r.importFile(ctx, p, path); err != nil {
			return err
		}
	}
	effect, err := r.importer.Finish(ctx, r.results)
	if err != nil {
		return err
	}
	r.effect = &effect
	r.meter.clear()
	for _, i := range r.pages.Unfinished() {
		fmt.Fprintf(r.Err, "%s ends with has_more: export and import the next page too, with --starting-after %s\n",
			text.Line(r.pagePaths[i]), text.Line(cmp.Or(r.pages[i].LastID, "ID")))
	}
	return nil
}

func (r *replaying) importFile(ctx context.Context, p provider.Provider, path string) error {
	content, err := r.read(path)
	if err != nil {
		r.skip(path, store.Failed, err)
		return nil
	}
	for object := range eventfile.Objects(content) {
		source := path
		if object.Line > 0 {
			source = fmt.Sprintf("%s:%d", path, object.Line)
		}
		switch {
		case object.Page != nil:
			r.pages, r.pagePaths = append(r.pages, *object.Page), append(r.pagePaths, path)
		case object.Err != nil:
			r.skip(source, store.Failed, object.Err)
		case p.Name == stripe.Provider.Name:
			err = r.importStripe(ctx, source, object)
		case !object.Salvaged: // only Stripe's objects say what they are
			err = r.importEvent(ctx, p, source, object.JSON)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return fmt.Errorf("%s: %w", source, err)
		}
	}
	return nil
}

// importStripe imports an object, after those that are expanded inside it.
func (r *replaying) importStripe(ctx context.Context, source string, object eventfile.Object) error {
	body, err := eventfile.StripeEvent(object.JSON, r.asOf, r.Now())
	switch {
	case errors.Is(err, eventfile.ErrOtherObject) && object.Salvaged:
	case errors.Is(err, eventfile.ErrUnfinished):
		r.skip(source, store.Ignored, err)
	case err != nil:
		r.skip(source, store.Failed, err)
	default:
		for _, inner := range eventfile.Expanded(object.JSON) {
			if err := r.importStripe(ctx, source, eventfile.Object{JSON: inner}); err != nil {
				return err
			}
		}
		return r.importEvent(ctx, stripe.Provider, source, body)
	}
	return nil
}

func (r *replaying) importEvent(ctx context.Context, p provider.Provider, source string, body []byte) error {
	if len(body) > eventfile.MaxObjectBytes {
		r.skip(source, store.Failed, eventfile.ErrTooLarge)
		return nil
	}
	result, err := r.importer.Import(ctx, p, body)
	if result.Source = source; err == nil {
		r.results = append(r.results, result)
		r.meter.show("events replayed", len(r.results), 0)
	}
	return err
}

// skip reports something that is not stored.
func (r *replaying) skip(source string, outcome store.Outcome, cause error) {
	r.results = append(r.results, replay.Replayed{Source: source, Outcome: outcome, Detail: cause.Error()})
}

func (r *replaying) sayEffect() {
	if r.effect == nil {
		return
	}
	changed, has := "changed", "have"
	if r.dryRun {
		changed, has = "would change", "would have"
	}
	r.say("%s record(s) %s.", len(r.effect.Changed), changed)
	if count := len(r.effect.NoUser); count > 0 {
		r.say("%s record(s) %s no user: import their customers or Checkout sessions, or use payhook link.", count, has)
	}
}
