// Package link ties records to users, whatever their events say.
package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// Service makes links, and takes them back.
type Service struct {
	directory.Directory
	Log action.Log
}

// Linked is what a link or an unlink did, or would do.
type Linked struct {
	Record billing.Key `json:"record,omitzero"`
	// UserID is whose the record is afterwards, and PreviousUserID whose it was.
	UserID         *string `json:"user_id"`
	PreviousUserID *string `json:"previous_user_id"`
	// Changed is false if the record had that link already, or had none to take back.
	Changed bool `json:"changed"`
}

// Link ties a record, named by "kind/provider/id" or its id alone, to a user.
// The user id is stored as it is: pass one that was typed through [text.ID].
func (s Service) Link(ctx context.Context, name, user, note string) (Linked, error) {
	if err := action.CheckNote(note); err != nil {
		return Linked{}, err
	}
	r, err := s.Linkable(ctx, name, user)
	if err != nil {
		return Linked{}, err
	}
	return s.Relink(ctx, r, user, note, false)
}

// Unlink takes an operator's link back, so that the events decide again.
func (s Service) Unlink(ctx context.Context, name, note string) (Linked, error) {
	r, err := directory.AsMeant(ctx, name, s.record)
	if err = cmp.Or(err, action.CheckNote(note)); err != nil {
		return Linked{}, err
	}
	return s.Relink(ctx, r, "", note, false)
}

// Linkable returns the named record, if it may be given to user.
func (s Service) Linkable(ctx context.Context, name, user string) (billing.Record, error) {
	if err := action.CheckUser(user); err != nil {
		return billing.Record{}, action.Mistake{Err: err}
	}
	r, err := directory.AsMeant(ctx, name, s.record)
	if errors.Is(err, store.ErrNotFound) {
		if _, swapped := s.record(ctx, user); swapped == nil {
			err = action.Refuse("%q is a record: give the record first, then the user id", user)
		}
	}
	return r, err
}

// Relink gives r a link to user or, with no user, takes its link away.
func (s Service) Relink(ctx context.Context, r billing.Record, user, note string, dryRun bool) (Linked, error) {
	return s.relink(ctx, r, user, note, dryRun, nil)
}

// relink takes seen as [store.Write] does.
func (s Service) relink(
	ctx context.Context, r billing.Record, user, note string, dryRun bool, seen *billing.Record,
) (Linked, error) {
	patch := r.Link(user, billing.TimeOf(s.Now()))
	next, _ := r.Apply(patch)
	changed := billing.SlotLink.In(r).Value.User != user
	if !changed {
		next = r
	}
	set := billing.Set{}
	if err := s.Ledger().ReadParents(ctx, set, r, next); err != nil {
		return Linked{}, err
	}
	from, to := s.Resolve(set, r).UserID(), s.Resolve(set, next).UserID()
	linked := Linked{r.Key, orNil(to), orNil(from), changed}
	if !changed || dryRun {
		return linked, nil
	}

	// With a user of its own the record leaves its customer's list, and gains a term.
	terms := slices.DeleteFunc(next.Terms(), func(term string) bool { return slices.Contains(r.Terms(), term) })
	if _, err := s.Index(ctx, r.Key, terms); err != nil {
		return linked, err
	}
	a := action.Action{Type: action.EventLink, Record: r.Key, UserID: to, PreviousUserID: from, Note: note}
	did := fmt.Sprintf("linked %s to %s", r.Key, to)
	if user == "" {
		a.Type, did = action.EventUnlink, fmt.Sprintf("took back the link of %s to %s", r.Key, from)
	}
	err := s.Log.CommitWrite(ctx, a, cmp.Or(to, from), did, store.Write{Patches: []billing.Record{patch}, Seen: seen})
	if err == nil && from != "" && to != "" && from != to {
		// An event is in one user's history, and the user who lost the record needs it most.
		err = s.Log.Commit(ctx, a, from, did)
	}
	return linked, err
}

// record returns the one record that name stands for, unless it is a grant.
func (s Service) record(ctx context.Context, name string) (billing.Record, error) {
	found, err := s.Existing(ctx, directory.KeysFor(name))
	// A subscription may share its id with its own first payment, which follows it.
	found = slices.DeleteFunc(slices.Clone(found), func(r billing.Record) bool {
		paidFor := standsFor(r)
		return paidFor != r.Key && slices.ContainsFunc(found, func(o billing.Record) bool { return o.Key == paidFor })
	})
	switch {
	case err != nil:
		return billing.Record{}, err
	case len(found) == 0:
		return billing.Record{}, action.Refuse("record %q %w: `payhook link` lists the unlinked ones",
			name, store.ErrNotFound)
	case len(found) > 1:
		return billing.Record{}, action.Refuse("more than one record has the id %q: write %s or %s",
			name, found[0].Key, found[1].Key)
	case found[0].Key.Provider == billing.Manual:
		return billing.Record{}, action.Refuse("%s is a grant: use `payhook revoke` and `payhook grant`", found[0].Key)
	}
	return found[0], nil
}

func orNil(value string) *string {
	if value == "" {
		return nil
	}
	return &value
}
