package ops

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/store"
)

// parallelReads is how many reads one page or command has under way.
const parallelReads = 8

// Explained is an event with what it said, and the reason for its outcome.
type Explained struct {
	store.Event
	// Explanation is the Summary of an applied event, and else why it changed nothing.
	Explanation string `json:"explanation"`
	// Summary is what the event said, or "" if it said nothing that payhook reads.
	Summary string `json:"summary,omitempty"`
	Email   string `json:"email,omitempty"`
	// Source says what stored a provider's event that did not come as a webhook.
	Source string `json:"source,omitempty"`
	// Owner is the user that the event leads to now. Only [Stack.ExplainEvents] sets it.
	Owner string `json:"-"`
}

// source returns what stored a provider's event, or "" for a webhook.
func source(e store.Event) string {
	switch {
	case strings.HasPrefix(e.ID, eventfile.ObjectEventPrefix):
		return "an import"
	case e.Recovered || strings.HasPrefix(e.Type, stripe.SyncTypePrefix):
		return "a sync"
	}
	return ""
}

// inParallel calls read for each item, and returns the results in the same order.
func inParallel[T, R any](ctx context.Context, items []T, read func(context.Context, T) (R, error)) ([]R, error) {
	results := make([]R, len(items))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelReads)
	for i, item := range items {
		group.Go(func() (err error) {
			results[i], err = read(ctx, item)
			return err
		})
	}
	return results, group.Wait()
}

// explained reads an event's body, which a listing leaves out, and says what it said.
func (s *Stack) explained(ctx context.Context, e store.Event) (Explained, error) {
	whole := e
	if e.Body == nil && !e.Erased && e.Provider != billing.Manual {
		stored, err := s.Store.Event(ctx, e.Key())
		if err != nil && !errors.Is(err, store.ErrNotFound) { // it may have expired since
			return Explained{}, err
		}
		whole.Body = stored.Body
	}
	x := Explained{Event: e, Explanation: Explain(e), Source: source(e)}
	var err error
	if x.Summary, x.Email, err = s.summarize(ctx, whole); e.Outcome == store.Applied {
		x.Explanation = cmp.Or(x.Summary, x.Explanation)
	}
	return x, err
}

// ExplainEvents says what each event said, and whose it is.
func (s *Stack) ExplainEvents(ctx context.Context, events ...store.Event) ([]Explained, error) {
	return inParallel(ctx, events, func(ctx context.Context, e store.Event) (Explained, error) {
		x, err := s.explained(ctx, e)
		if x.Owner = e.User; err == nil && e.User == "" && e.Record != (billing.Key{}) {
			x.Owner, err = s.ownerOf(ctx, e.Record)
		}
		return x, err
	})
}

// ownerOf returns a record's user, or "".
func (s *Stack) ownerOf(ctx context.Context, key billing.Key) (string, error) {
	r, err := s.ledger().Record(ctx, key)
	if err != nil {
		return "", err
	}
	all, err := s.Directory().ResolveAll(ctx, r)
	if err != nil {
		return "", err
	}
	return all[0].UserID(), nil
}

// Replaying returns what can be done about a failed event.
func (s *Stack) Replaying(e store.Event) []Remedy {
	if e.Outcome != store.Failed || e.Erased {
		return nil
	}
	return []Remedy{
		{"Once payhook can read it, run it again.", s.command("replay", e.Key())},
		{"If it never will, dismiss it.", s.command("events", "dismiss", e.Key())},
	}
}
