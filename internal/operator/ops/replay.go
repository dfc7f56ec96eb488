package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// Unchanged is the outcome of replaying an event whose facts are already stored.
const Unchanged store.Outcome = "unchanged"

// Replayed is what became of one event, or would in a dry run.
type Replayed struct {
	// Source is the file and line, for an imported event.
	Source  string        `json:"source,omitempty"`
	Event   string        `json:"event,omitempty"`
	Type    string        `json:"type,omitempty"`
	Outcome store.Outcome `json:"outcome"`
	Detail  string        `json:"detail,omitempty"`
}

// Replayer runs events through today's decoders and settings. Merging a fact
// again changes nothing, so a replay is safe to repeat.
type Replayer struct {
	stack  *Stack
	commit store.Committer
}

// Replayer returns a replayer. In a dry run, it writes nothing.
func (s *Stack) Replayer(dryRun bool) Replayer {
	if dryRun {
		return Replayer{s, &rehearsal{store: s.Store, records: map[billing.Key]billing.Record{}, events: map[string]bool{}}}
	}
	return Replayer{s, s.Store}
}

// Select returns the keys of the stored events that match f, oldest first.
func (s *Stack) Select(ctx context.Context, f EventFilter) ([]string, error) {
	p, err := s.Events(ctx, f, 0)
	var keys []string
	for _, e := range slices.Backward(p.Items) {
		keys = append(keys, e.Key())
	}
	return keys, err
}

// Stored replays a stored event, named as for [Stack.Event].
func (r Replayer) Stored(ctx context.Context, id string) (Replayed, error) {
	old, err := r.stack.Event(ctx, id)
	if err != nil {
		return Replayed{}, err
	}
	p, known := providers.Named(old.Provider)
	if !known {
		return Replayed{}, fmt.Errorf("this release has no provider %q", old.Provider)
	}
	w := ingest.Prepare(ingest.Arrival{
		Provider: p, Body: old.Body, SignedAt: old.SignedAt, ReceivedAt: old.ReceivedAt, Digest: func() string { return old.ID },
	}, r.stack.Settings, r.stack.Now)
	w.Replace, w.Started = true, r.stack.Now()
	w.Event.ID, w.Event.ExpiresAt, w.Event.Forward = old.ID, old.ExpiresAt, old.Forward

	settled := old.Outcome == store.Applied || old.Outcome == store.Stale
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

// Import stores an event from an operator's file, which stands in for a signature.
func (r Replayer) Import(ctx context.Context, p provider.Provider, body []byte) (Replayed, error) {
	// Such an event takes its id or time from its request, which a file has lost.
	// Imported, it could count twice, or override a later one.
	noID := func() string { return "" }
	if e := p.Decode(body, r.stack.Settings.Rules, 0, noID); e.ID == "" || e.At == 0 && e.Err == nil && e.Ignored == "" {
		cause := cmp.Or(e.Err, errors.New("an imported event needs an id and a time of its own: have the provider resend this one"))
		return Replayed{Type: e.Type, Outcome: store.Failed, Detail: cause.Error()}, nil
	}
	w := ingest.Prepare(ingest.Arrival{Provider: p, Body: body, ReceivedAt: r.stack.Now(), Digest: noID}, r.stack.Settings, r.stack.Now)
	w.Event.Forward = false
	result, err := r.commit.Commit(ctx, w)
	return report(w, result), err
}

func report(w store.Write, result store.Result) Replayed {
	r := Replayed{Event: w.Event.Key(), Type: w.Event.Type, Outcome: ingest.Outcome(w, result)}
	if r.Outcome == store.Failed || r.Outcome == store.Ignored {
		r.Detail = Explain(*w.Event)
	}
	return r
}

// rehearsal is a [store.Committer] that keeps its writes to itself.
type rehearsal struct {
	store   store.Store
	records map[billing.Key]billing.Record
	events  map[string]bool
}

func (r *rehearsal) Commit(ctx context.Context, w store.Write) (result store.Result, err error) {
	if key := w.Event.Key(); !w.Replace {
		old, err := r.store.Event(ctx, key)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return result, err
		}
		if r.events[key] || err == nil && old.Outcome != store.Failed {
			return store.Result{Duplicate: true}, nil
		}
		r.events[key] = w.Event.Outcome != store.Failed
	}
	for _, patch := range w.Patches {
		if _, read := r.records[patch.Key]; !read {
			found, err := r.store.Records(ctx, patch.Key)
			if err != nil {
				return result, err
			}
			for _, stored := range found {
				r.records[patch.Key] = stored
			}
		}
		next, changed := r.records[patch.Key].Apply(patch)
		r.records[patch.Key], result.Changed = next, result.Changed || changed
	}
	return result, nil
}
