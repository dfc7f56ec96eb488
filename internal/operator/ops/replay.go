package ops

import (
	"context"
	"fmt"
	"iter"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// Unchanged is the outcome of replaying an event whose facts are already stored.
const Unchanged store.Outcome = "unchanged"

// Select lists the keys of the stored events that match f, newest first.
// Replayed in that order, no record passes through an older state on the way.
func (s *Stack) Select(ctx context.Context, f EventFilter) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		f.Unresolved = f.Outcome == string(store.Failed)
		last := ""
		for e, err := range s.Store.Events(ctx, f.Range) {
			// A failed event that has just been mended moves in the index, and can come up again.
			if (err != nil || f.match(e) && e.Position != last) && !yield(e.Key(), err) {
				return
			}
			last = e.Position
		}
	}
}

// Stored replays a stored event, named as for [Stack.Event].
func (r Replayer) Stored(ctx context.Context, id string) (Replayed, error) {
	old, err := r.stack.Event(ctx, id)
	if err != nil {
		return Replayed{}, err
	}
	if old.Provider == billing.Manual {
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged, Detail: "an operator made it"}, nil
	}
	p, known := providers.Named(old.Provider)
	if !known {
		return Replayed{}, fmt.Errorf("this release has no provider %q", old.Provider)
	}
	if old.Erased {
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged, Detail: "its body was erased"}, nil
	}
	settled, chosen := old.Outcome == store.Applied || old.Outcome == store.Stale, r.stack.Settings
	if settled {
		// Its record exists whatever the mode is now, and must learn which mode it is of.
		chosen.Rules.Mode = billing.ModeAny
	}
	w := ingest.Prepare(ingest.Arrival{
		Provider: p, Body: old.Body, SignedAt: old.SignedAt, ReceivedAt: old.ReceivedAt,
		Digest: func() string { return old.ID },
	}, chosen, r.stack.Now)
	w.Replace, w.Started = true, r.stack.Now()
	w.Event.ID, w.Event.ExpiresAt, w.Event.Forward = old.ID, old.ExpiresAt, old.Forward
	w.Event.Recovered = old.Recovered

	dismissed := old.Outcome == store.Ignored && old.Error != ""
	if (settled || dismissed) && len(w.Patches) == 0 {
		// Its facts stay in their records, or it is as unreadable as it was.
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged, Detail: Explain(*w.Event)}, nil
	}
	if old.Outcome == store.Applied {
		w.Event.Outcome = store.Applied
	}
	result, err := r.commit.Commit(ctx, w)
	if settled && !result.Changed {
		return Replayed{Event: old.Key(), Type: old.Type, Outcome: Unchanged}, err
	}
	return report(w, result), err
}
