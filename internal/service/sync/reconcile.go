package sync

import (
	"context"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// writers is how many calls to the store are under way at once.
const writers = 16

// candidate is an object, and the write that would store it.
type candidate struct {
	object
	write store.Write
	// compared, if set, is the only patches that can make the object worth storing.
	compared []billing.Record
	// details is whether it is worth storing for a payment's details alone.
	details bool
	finding Finding
}

// key returns the object's own record.
func (c *candidate) key() billing.Key { return c.write.Patches[0].Key }

// reconcile stores those of a page's objects that differ.
func (r *run) reconcile(ctx context.Context, l list, objects []object, tally *ListTally) error {
	changes, err := r.compare(ctx, l, objects, tally)
	if err == nil {
		changes, err = r.withoutForgotten(ctx, changes, tally)
	}
	if err != nil {
		return err
	}
	writes := make([]store.Write, len(changes))
	for i, c := range changes {
		writes[i] = c.write
	}
	if err := r.commit(ctx, writes); err != nil {
		return err
	}
	for _, c := range changes {
		r.count(tally, c.finding)
	}
	return nil
}

func (s Syncer) count(tally *ListTally, f Finding) {
	switch f.Verdict {
	case Added:
		tally.Added++
	case Repaired:
		tally.Repaired++
	case Unreadable:
		tally.Unreadable++
	default:
		return
	}
	s.found(f)
}

// compare returns the objects that should be stored. It reads their records in
// one batch, and merges each object into them in turn.
func (r *run) compare(ctx context.Context, l list, objects []object, tally *ListTally) ([]*candidate, error) {
	var candidates, changes []*candidate
	for _, o := range objects {
		c := &candidate{object: o, write: r.wrap(l, o), details: true}
		if e := c.write.Event; e.Outcome == store.Failed {
			r.count(tally, Finding{Verdict: Unreadable, Record: e.Record, Object: o.id, Detail: e.Error})
		} else if len(c.write.Patches) > 0 {
			candidates = append(candidates, c)
		}
	}
	stored, err := r.recordsOf(ctx, candidates)
	if err != nil {
		return nil, err
	}
	for _, c := range candidates {
		if c.isForgotten(stored) {
			tally.Forgotten++
			continue
		}
		if admit, err := r.admit(ctx, l, c, stored); err != nil {
			return nil, err
		} else if !admit {
			continue
		}
		if e := c.write.Event; e.Outcome == store.Failed { // it has grown too large
			r.count(tally, Finding{Verdict: Unreadable, Record: e.Record, Object: c.id, Detail: e.Error})
		} else if c.finding = c.differences(stored); c.finding.Verdict != "" || r.overdue[c.id] {
			r.merge(l, c, stored)
			changes = append(changes, c)
		}
	}
	return changes, nil
}

// admit asks the list about an object, and wraps it again if that added to it.
func (r *run) admit(ctx context.Context, l list, c *candidate, stored billing.Set) (bool, error) {
	if l.admit == nil {
		return true, nil
	}
	admit, err := l.admit(r, ctx, c, stored)
	if admit && (c.moreItems || c.context != stripe.SyncContext{}) {
		c.write = r.wrap(l, c.object)
	}
	return admit, err
}

func (r *run) merge(l list, c *candidate, stored billing.Set) {
	for _, patch := range c.write.Patches {
		was := billing.SlotUser.In(stored[patch.Key]).Value.User
		stored[patch.Key], _ = stored[patch.Key].Apply(patch)
		if l.path != customers.path && patch.Key.Kind == billing.KindCustomer && was != "" {
			r.tieMoved = r.tieMoved || was != billing.SlotUser.In(stored[patch.Key]).Value.User
		}
	}
}

func (r *run) wrap(l list, o object) store.Write {
	w := r.prepare(stripe.Wrapper{
		IDPrefix: stripe.SyncIDPrefix, Type: stripe.SyncTypePrefix + l.object,
		At: o.readAt, Livemode: o.livemode, Context: o.context,
	}.Wrap(o.text))
	w.Event.Forward = false // Stripe never sent it
	return w
}

// prepare decodes an event that has an id.
func (s Syncer) prepare(event []byte) store.Write {
	now := s.Client.clock.Now
	return ingest.Prepare(ingest.Arrival{
		Provider: stripe.Provider, Body: event, ReceivedAt: now(), Digest: func() string { return "" },
	}, s.Settings, now)
}

// recordsOf reads the records that the candidates touch, and their customers.
func (s Syncer) recordsOf(ctx context.Context, candidates []*candidate) (billing.Set, error) {
	var keys []billing.Key
	for _, c := range candidates {
		for _, patch := range c.write.Patches {
			keys = append(keys, patch.Key)
			if customer, ok := patch.CustomerKey(); ok {
				keys = append(keys, customer)
			}
		}
	}
	stored := billing.Set{}
	return stored, s.ledger().Read(ctx, stored, keys...)
}

// differences says how the object would change what its records show.
func (c *candidate) differences(stored billing.Set) Finding {
	f := Finding{Record: c.key(), Object: c.id}
	patches := c.write.Patches
	if c.compared != nil {
		patches, f.Record = c.compared, c.compared[0].Key
	}
	if isNew(stored[f.Record], patches[0]) {
		f.Verdict = Added
		return f
	}
	var changes []string
	for _, patch := range patches {
		if after, changed := stored[patch.Key].Apply(patch); changed {
			changes = append(changes, differences(stored[patch.Key], after, c.details)...)
		}
	}
	if len(changes) > 0 {
		f.Verdict, f.Detail = Repaired, strings.Join(slices.Compact(changes), "; ")
	}
	return f
}

// isNew reports whether a patch is the first to describe its record. A customer
// matters only once it has a user.
func isNew(stored, patch billing.Record) bool {
	if patch.Key.Kind == billing.KindCustomer {
		return stored.OwnUser().ID == "" && patch.OwnUser().ID != ""
	}
	return !stored.Described() && patch.Described()
}

// commit stores writes, in one transaction where the store has a way to.
func (s Syncer) commit(ctx context.Context, writes []store.Write) error {
	batcher, batches := s.Store.Backend.(interface {
		CommitAll(context.Context, []store.Write) error
	})
	if batches && len(writes) > 0 {
		return batcher.CommitAll(ctx, writes)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(writers)
	for _, w := range writes {
		group.Go(func() error {
			_, err := s.Store.Commit(ctx, w)
			return err
		})
	}
	return group.Wait()
}
