package history

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"path"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/eventfile"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// Outcomes is every outcome that a stored event can have.
var Outcomes = []string{string(store.Applied), string(store.Stale), string(store.Ignored), string(store.Failed)}

// EventFilter selects events. An empty field selects all.
type EventFilter struct {
	store.Range
	Provider string
	// Type may have wildcards, as in "invoice.*".
	Type    string
	Outcome string
}

// Check reports a field that could never match.
func (f EventFilter) Check() error {
	if _, err := path.Match(f.Type, ""); err != nil {
		return action.Refuse("type %q: %w", f.Type, err)
	}
	return errors.Join(
		oneOf("provider", f.Provider, directory.Sources()),
		oneOf("outcome", f.Outcome, Outcomes),
		checkRange(f.Range),
	)
}

func (f EventFilter) match(e store.Event) bool {
	typed, _ := path.Match(f.Type, e.Type)
	return (f.Provider == "" || f.Provider == e.Provider) && (f.Type == "" || typed || f.Type == e.Type) &&
		(f.Outcome == "" || f.Outcome == string(e.Outcome))
}

// Select lists the events that match f, newest first.
func (l Log) Select(ctx context.Context, f EventFilter) iter.Seq2[store.Event, error] {
	f.Unresolved = f.Outcome == string(store.Failed)
	return matching(l, "events read", l.Store.Events(ctx, f.Range), f.match)
}

// Events returns up to limit events, newest first, or all if limit is 0.
func (l Log) Events(ctx context.Context, f EventFilter, limit int) (Page[store.Event], error) {
	if err := f.Check(); err != nil {
		return Page[store.Event]{}, err
	}
	return page(l.Select(ctx, f), func(e store.Event) string { return e.Position }, limit)
}

// Event finds an event, with its body, by "provider/id" or by its id alone.
func (l Log) Event(ctx context.Context, id string) (store.Event, error) {
	return directory.AsMeant(ctx, id, l.ExactEvent)
}

// ExactEvent is [Log.Event] for an id that is taken as it is.
func (l Log) ExactEvent(ctx context.Context, id string) (store.Event, error) {
	var keys []string
	for _, name := range directory.Sources() {
		if strings.HasPrefix(id, name+"/") {
			keys = []string{id}
			break
		}
		keys = append(keys, name+"/"+id)
	}
	var found []store.Event
	for _, key := range keys {
		e, err := l.Store.Event(ctx, key)
		if err == nil {
			found = append(found, e)
		} else if !errors.Is(err, store.ErrNotFound) {
			return e, err
		}
	}
	switch len(found) {
	case 0:
		const causes = "it never arrived, its signature was refused, or it has expired"
		return store.Event{}, fmt.Errorf("event %q %w: %s", id, store.ErrNotFound, causes)
	case 1:
		return found[0], nil
	}
	return store.Event{}, fmt.Errorf("more than one provider sent event %q: write %s or %s",
		id, found[0].Key(), found[1].Key())
}

// Dismiss marks a failed event as ignored, for one that will never be readable.
// Its body and error stay, and a replay still tries it.
func (l Log) Dismiss(ctx context.Context, id string) (store.Event, error) {
	e, err := l.Event(ctx, id)
	if err != nil {
		return e, err
	}
	if e.Outcome != store.Failed {
		return e, fmt.Errorf("event %q is %s, and only a failed one can be dismissed", id, e.Outcome)
	}
	e.Outcome, e.Why = store.Ignored, "an operator dismissed it: "+e.Error
	// Not a replacement: if a redelivery has just succeeded, that stands.
	_, err = l.Store.Commit(ctx, store.Write{Event: &e, Started: l.Now(), Now: l.Now})
	return e, err
}

// Explain says in a phrase why an event had its outcome.
func Explain(e store.Event) string {
	switch e.Outcome {
	case store.Applied:
		if e.Provider == billing.Manual {
			return e.Why
		}
		return "it changed or added a fact"
	case store.Failed:
		return e.Error
	}
	return e.Why
}

// Source returns what stored a provider's event, or "" for a webhook.
func Source(e store.Event) string {
	switch {
	case e.Imported || strings.HasPrefix(e.ID, eventfile.ObjectEventPrefix):
		return "an import"
	case e.Recovered || strings.HasPrefix(e.Type, stripe.SyncTypePrefix):
		return "a sync"
	}
	return ""
}

// Redacted returns an event's body without what would let a reader act as the customer.
func Redacted(e store.Event) []byte {
	p, _ := providers.Named(e.Provider) // the zero Provider hides nothing
	return p.Redact(e.Body)
}
