package replay

import (
	"context"
	"errors"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
)

// rehearsal is a store that keeps its writes to itself, and reads them back by key.
type rehearsal struct {
	store.Store
	records billing.Set
	events  map[string]bool
}

func (r *rehearsal) Records(ctx context.Context, keys ...billing.Key) (found []billing.Record, err error) {
	for _, key := range keys {
		if written, held := r.records[key]; held {
			found = append(found, written)
			continue
		}
		stored, err := r.Store.Records(ctx, key)
		if err != nil {
			return nil, err
		}
		found = append(found, stored...)
	}
	return found, nil
}

func (r *rehearsal) Commit(ctx context.Context, w store.Write) (result store.Result, err error) {
	if key := w.Event.Key(); !w.Replace {
		old, err := r.Event(ctx, key)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return result, err
		}
		if r.events[key] || err == nil && old.Outcome != store.Failed {
			return store.Result{Duplicate: true}, nil
		}
		r.events[key] = w.Event.Outcome != store.Failed
	}
	for _, patch := range w.Patches {
		before, err := ledger.Ledger{Store: r}.Record(ctx, patch.Key)
		if err != nil {
			return result, err
		}
		if after, changed := before.Apply(patch); changed {
			r.records[patch.Key], result.Changed = after, true
		}
	}
	return result, nil
}
