package notify

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// A record that takes its user from a parent does not change when the parent's
// user does. So the notifier notes the new user on the record, and the note comes
// back down the feed as a version of its own, to be announced in order.

// notesPerWrite is how many records one transaction notes a user on.
const notesPerWrite = 50

// resolve returns a change's two images. The later one has the user that it
// inherits now, and the earlier one the user that the app was last told of.
func (n *Notifier) resolve(
	ctx context.Context, set billing.Set, change store.Change,
) (before, after billing.Resolved, err error) {
	if err = n.ledger().ReadParents(ctx, set, change.Before, change.After); err == nil {
		err = n.listOnParents(ctx, set, change.After)
	}
	if err != nil {
		return before, after, err
	}
	before, after = set.Resolve(change.Before), set.Resolve(change.After)
	was, note := billing.SlotInherited.In(change.Before), billing.SlotInherited.In(change.After)
	inherits := len(change.After.Parents()) > 0
	if noted(change) {
		before.Inherited = billing.User{ID: note.Value.Previous}
	} else if was.Held {
		before.Inherited = billing.User{ID: was.Value.User}
	}
	if before.Inherited.ID == after.User().ID {
		// A record that stops inheriting gets no more notes, so this is the last
		// chance to correct whom the app was told: its user counts as new.
		before.Inherited = after.Inherited
	}
	// The parent changed again after this note, and may have found it up to date.
	if inherits && note.Held && note.Value.User != after.Inherited.ID {
		err = n.write(ctx, change.After, notePatch(after, note.Value.User))
	}
	return before, after, err
}

// noted reports whether a change is the notifier's own note.
func noted(change store.Change) bool {
	return billing.SlotInherited.In(change.Before).Tier != billing.SlotInherited.In(change.After).Tier
}

func notePatch(r billing.Resolved, previous string) billing.Record {
	rank := billing.Rank{Tier: billing.SlotInherited.In(r.Record).Tier + 1}
	note := billing.Inheritance{User: r.Inherited.ID, Previous: previous}
	return billing.SlotInherited.Put(billing.NewPatch(r.Key), rank, note)
}

// listOnParents lists r on those of its parents that could not otherwise find it
// in time. The owner index lags, which access cannot wait for, and lists a record
// only under its customer. It then reads them again: a parent's user either shows
// in that read, or changes later, with r on its list.
func (n *Notifier) listOnParents(ctx context.Context, set billing.Set, r billing.Record) error {
	_, indexed := r.CustomerKey()
	var patches []billing.Record
	var parents []billing.Key
	for _, key := range r.Parents() {
		awaited := key.Kind == billing.KindInvoice && !set[key].Described()
		needed := r.Described() && (r.BearsOnAccess() || !indexed || awaited)
		if needed && !slices.Contains(set[key].Dependents(), r.Key) {
			patches, parents = append(patches, billing.AddDependent(key, r.Key)), append(parents, key)
		}
	}
	if len(patches) == 0 {
		return nil
	}
	if err := n.write(ctx, r, patches...); err != nil {
		return err
	}
	if err := n.ledger().Read(ctx, set, parents...); err != nil {
		return err
	}
	return n.ledger().ReadParents(ctx, set, r)
}

// propagateUser follows up a parent's change of user, on all that inherit from it.
func (n *Notifier) propagateUser(ctx context.Context, change store.Change, from, to string) error {
	parent := change.After
	if from == to || parent.Key.Kind == billing.KindPayment || noted(change) {
		return nil
	}
	dependents, err := n.dependents(ctx, change)
	if err != nil {
		return err
	}
	var notes []billing.Record
	why := cause{change: change}
	for _, r := range dependents {
		if r.BearsOnAccess() {
			why.records = append(why.records, r.Key)
		}
		switch note := billing.SlotInherited.In(r.Record); {
		case r.Inherited.Forgotten:
		case note.Held && note.Value.User != r.Inherited.ID:
			notes = append(notes, notePatch(r, note.Value.User))
		case !note.Held && r.Inherited.ID == to: // or else a later change will see to it
			notes = append(notes, notePatch(r, from))
		}
	}
	if len(why.records) == 0 {
		to = ""
	}
	if len(why.records) > 0 || parent.Key.Kind == billing.KindCustomer {
		if err := n.refreshEach(ctx, why, from, to); err != nil {
			return err
		}
	}
	var group errgroup.Group
	group.SetLimit(workers)
	for batch := range slices.Chunk(notes, notesPerWrite) {
		group.Go(func() error { return n.write(ctx, parent, batch...) })
	}
	return group.Wait()
}

// dependents returns the records that inherit from a changed one, at any remove.
func (n *Notifier) dependents(ctx context.Context, change store.Change) (dependents []billing.Resolved, err error) {
	parent := change.After
	keys := parent.Dependents()
	customer, hasCustomer := parent.CustomerKey()
	if parent.Key.Kind == billing.KindCustomer {
		customer, hasCustomer = parent.Key, true
	}
	// A payment that came before its invoice has listed itself.
	if newInvoice := parent.Key.Kind == billing.KindInvoice && !change.Before.Described(); hasCustomer && !newInvoice {
		owned, err := n.Store.Owned(ctx, true, customer.String())
		if err != nil {
			return nil, err
		}
		keys = append(keys, owned...)
	}

	set := billing.Set{}
	var records []billing.Record
	for len(keys) > 0 {
		if err := n.ledger().Read(ctx, set, keys...); err != nil {
			return nil, err
		}
		keys, records = nil, nil
		for _, r := range set {
			keys, records = append(keys, r.Dependents()...), append(records, r)
		}
		keys = slices.DeleteFunc(keys, set.Has)
	}
	if err := n.ledger().ReadParents(ctx, set, records...); err != nil {
		return nil, err
	}
	for _, r := range records {
		if r.Described() && set.Descends(r, parent.Key) {
			dependents = append(dependents, set.Resolve(r))
		}
	}
	return dependents, nil
}

// write commits what follows from a version of a record, as quietly as that was written.
func (n *Notifier) write(ctx context.Context, cause billing.Record, patches ...billing.Record) error {
	_, err := n.Store.Commit(ctx, store.Write{Patches: patches, Quiet: cause.Quiet, Now: n.Now})
	return err
}
