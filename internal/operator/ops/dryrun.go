package ops

import (
	"context"
	"errors"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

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
