package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
)

// Shown is a record as the read API shows it.
type Shown struct {
	Key  billing.Key  `json:"record"`
	View billing.View `json:"data"`
}

// Grants reports whether the record gives access to whoever its user is.
func (s Shown) Grants() bool { return s.View.Head().Grant.Active }

// survey returns every record that shows something, ordered by key.
func (s *Stack) survey(ctx context.Context) ([]Shown, error) {
	records := billing.Set{}
	for r, err := range s.Store.AllRecords(ctx) {
		if err != nil {
			return nil, err
		}
		records[r.Key] = r
		s.progress("records read", len(records), 0)
	}
	shown := []Shown{}
	for _, r := range records {
		if view := s.Settings.Policy.View(records.Resolve(r), s.Now()); view != nil {
			shown = append(shown, Shown{r.Key, view})
		}
	}
	slices.SortFunc(shown, func(a, b Shown) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
	return shown, nil
}

// Unlinked returns the records that have no user, those that would grant access first.
func (s *Stack) Unlinked(ctx context.Context) ([]Shown, error) {
	shown, err := s.survey(ctx)
	shown = slices.DeleteFunc(shown, func(r Shown) bool { return !r.View.Head().Unlinked() })
	urgentFirst(shown, Shown.Grants)
	return shown, err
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
	var keys []billing.Key
	if key, err := billing.ParseKey(name); err == nil {
		keys = append(keys, key)
	} else {
		for _, provider := range providers.Names() {
			for _, kind := range billing.Kinds {
				keys = append(keys, billing.Key{Kind: kind, Provider: provider, ID: name})
			}
		}
	}
	found, err := s.Store.Records(ctx, keys...)
	if err != nil {
		return billing.Record{}, err
	}
	// A customer that no event has named a user for is known only by what it owns.
	for _, key := range keys {
		if len(found) > 0 || key.Kind != billing.KindCustomer {
			continue
		}
		owned, err := s.Store.Owned(ctx, true, key.String())
		if err != nil {
			return billing.Record{}, err
		}
		if len(owned) > 0 {
			found = append(found, billing.NewPatch(key))
		}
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
