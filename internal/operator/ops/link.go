package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// Unlinked returns the records that have no user, those that would grant access first.
func (s *Stack) Unlinked(ctx context.Context) ([]Shown, error) {
	unlinked := []Shown{}
	for r, err := range s.Records(ctx) {
		if err != nil {
			return nil, err
		}
		if r.View.Head().Unlinked() {
			unlinked = append(unlinked, r)
		}
	}
	slices.SortFunc(unlinked, func(a, b Shown) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
	urgentFirst(unlinked, Shown.Grants)
	return unlinked, nil
}

// Link ties a record, named by "kind/provider/id" or its id alone, to a user.
// The user id is stored as it is: pass one that was typed through [text.ID].
func (s *Stack) Link(ctx context.Context, name, user string) (billing.Key, error) {
	if err := CheckUser(user); err != nil {
		return billing.Key{}, err
	}
	r, err := asMeant(ctx, name, s.record)
	if errors.Is(err, store.ErrNotFound) {
		if _, swapped := s.record(ctx, user); swapped == nil {
			err = fmt.Errorf("%q is a record: give the record first, then the user id", user)
		}
	}
	if err != nil {
		return billing.Key{}, err
	}
	patch := r.Link(user, billing.TimeOf(s.Now()))
	_, err = s.Store.Commit(ctx, store.Write{Patches: []billing.Record{patch}, Now: s.Now})
	return r.Key, err
}

func (s *Stack) record(ctx context.Context, name string) (billing.Record, error) {
	found, err := s.existing(ctx, keysFor(name))
	if err != nil {
		return billing.Record{}, err
	}
	switch len(found) {
	case 0:
		return billing.Record{}, fmt.Errorf("record %q %w: `payhook link` lists the unlinked ones",
			name, store.ErrNotFound)
	case 1:
		return found[0], nil
	}
	return billing.Record{}, fmt.Errorf("more than one record has the id %q: write %s or %s",
		name, found[0].Key, found[1].Key)
}
