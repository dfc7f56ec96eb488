package sync

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/store"
)

// candidate is an object, and the write that would store it.
type candidate struct {
	remote.Candidate
	write   store.Write
	finding Finding
}

// reconcile stores those of a page's objects that differ, or its events that never arrived.
func (r *run) reconcile(ctx context.Context, l remote.List, objects []remote.Object, tally *ListTally) error {
	if l.Wrap == nil {
		return r.takeIn(ctx, l, objects, tally)
	}
	changes, err := r.compare(ctx, l, objects, tally)
	if err == nil {
		err = r.commit(ctx, changes)
	}
	for i := 0; i < len(changes) && err == nil; i++ {
		r.count(tally, changes[i].finding)
	}
	return err
}

// compare returns the objects that should be stored. It reads their records in
// one batch, and merges each object into them in turn.
func (r *run) compare(ctx context.Context, l remote.List, objects []remote.Object, t *ListTally) ([]*candidate, error) {
	var candidates, changes []*candidate
	for _, o := range objects {
		if c := r.prepare(l, o); len(c.Patches) > 0 {
			candidates = append(candidates, c)
		} else {
			r.count(t, c.finding)
		}
	}
	if err := r.readRecords(ctx, candidates); err != nil {
		return nil, err
	}
	for _, c := range candidates {
		switch admit, err := r.admit(ctx, l, c); {
		case err != nil:
			return nil, err
		case !admit:
		case len(c.Patches) == 0: // it has grown too large
			r.count(t, c.finding)
		default:
			if c.finding = c.differences(l); c.finding.Verdict != "" || c.Needed || r.overdue[c.ID] {
				r.hushObject(c)
				for _, patch := range c.Patches {
					c.Stored[patch.Key], _ = c.Stored[patch.Key].Apply(patch)
				}
				changes = append(changes, c)
			} else if c.erased(c.Record()) {
				t.Forgotten++
			}
		}
	}
	return changes, nil
}

// admit asks the list about an object, and wraps it again if that added to it.
func (r *run) admit(ctx context.Context, l remote.List, c *candidate) (admit bool, err error) {
	admit, text := true, c.Text
	if l.Admit != nil {
		admit, err = l.Admit(ctx, &c.Candidate)
	}
	if admit && (c.Context != nil || !bytes.Equal(text, c.Text)) {
		again := r.prepare(l, c.Object)
		c.write, c.Patches, c.finding = again.write, again.Patches, again.finding
	}
	return admit, err
}

// prepare decodes an event, or an object as the event that stores it.
func (r *run) prepare(l remote.List, o remote.Object) *candidate {
	body := o.Text
	if l.Wrap != nil {
		body = l.Wrap(o)
	}
	w := ingest.Prepare(ingest.Arrival{
		Provider: r.API.Provider, Body: body, ReceivedAt: r.Clock.Now(),
		Digest: func() string { return fmt.Sprintf("sync_%.12x", sha256.Sum256(body)) },
	}, r.Settings, r.Clock.Now)
	w.Event.Recovered = true
	w.Event.Forward = w.Event.Forward && l.Wrap == nil // the provider never sent an object
	c := &candidate{Candidate: remote.Candidate{Object: o}, write: w}
	if fault := cmp.Or(o.Fault, w.Event.Error); fault != "" {
		c.finding = Finding{Verdict: Unreadable, Record: w.Event.Record, Object: o.ID, Detail: fault}
	} else {
		c.Patches = w.Patches
	}
	return c
}

// readRecords gives the candidates the records that they touch, and those records' parents.
func (r *run) readRecords(ctx context.Context, candidates []*candidate) error {
	stored := billing.Set{}
	var keys []billing.Key
	for _, c := range candidates {
		c.Stored = stored
		for _, patch := range c.Patches {
			keys = append(keys, patch.Key)
			if customer, ok := patch.CustomerKey(); ok {
				keys = append(keys, customer)
			}
		}
	}
	if err := r.ledger.Read(ctx, stored, keys...); err != nil {
		return err
	}
	return r.ledger.ReadParents(ctx, stored, slices.Collect(maps.Values(stored))...)
}

// erased reports whether a stored record's user was erased.
func (c *candidate) erased(r billing.Record) bool { return c.Stored.Resolve(r).User().Forgotten }

// differences says how the object would change what its records show.
func (c *candidate) differences(l remote.List) Finding {
	f, patches, stored := Finding{Record: c.Patches[0].Key, Object: c.ID}, c.Patches, c.Stored
	if len(c.Compared) > 0 {
		f.Record = c.Compared[0].Key
		patches = slices.DeleteFunc(slices.Clone(patches), func(patch billing.Record) bool {
			return !slices.ContainsFunc(c.Compared, func(kept billing.Record) bool { return kept.Key == patch.Key })
		})
	}
	ignored := slices.Concat(volatile, l.Unshown)
	if c.SkipDetails {
		ignored = append(ignored, paymentDetails...)
	}
	var changes []string
	for i, patch := range patches {
		before := stored[patch.Key]
		if i == 0 && isNew(before, patch, l.Contacts) {
			f.Verdict = Added
			return f
		}
		after, changed := before.Apply(patch)
		if !changed {
			continue
		}
		if c.erased(before) || before.LinkedFromErased() { // the notifier would take these out again
			before, _ = before.Apply(before.Anonymous())
			after, _ = after.Apply(after.Anonymous())
		}
		found := differences(before, after, ignored, l.Contacts)
		if i == 0 && len(found) > 0 && patch.Key.Kind == billing.KindPayment && !after.Described() {
			f.Verdict = Added // a refund or a dispute, which waits for its payment
			return f
		}
		changes = append(changes, found...)
	}
	if len(changes) > 0 {
		f.Verdict, f.Detail = Repaired, strings.Join(slices.Compact(changes), "; ")
	}
	return f
}

// isNew reports whether a patch is the first to describe its record. A customer
// matters only once it has a user, or an address where contacts are kept.
func isNew(stored, patch billing.Record, contacts bool) bool {
	if patch.Key.Kind == billing.KindCustomer {
		user := stored.OwnUser()
		return user.ID == "" && !user.Forgotten && patch.OwnUser().ID != "" || contacts && stored.Version == 0
	}
	return !stored.Described() && patch.Described()
}

// commit stores writes, in one transaction where the store has a way to.
func (r *run) commit(ctx context.Context, changes []*candidate) error {
	writes := make([]store.Write, len(changes))
	for i, c := range changes {
		writes[i] = c.write
	}
	batcher, batches := r.Store.Backend.(interface {
		CommitAll(context.Context, []store.Write) error
	})
	if batches && len(writes) > 0 {
		return batcher.CommitAll(ctx, writes)
	}
	return parallel.Each(ctx, nil, "", writes, func(w *store.Write) error {
		_, err := r.Store.Commit(ctx, *w)
		return err
	})
}
