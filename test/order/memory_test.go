package order

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// memory is as much of a store as the notifier uses, with its index, its feed and
// the moment of each write in a test's hands.
type memory struct {
	store.Backend
	sync.Mutex
	records billing.Set
	// index holds each record as the owner index last saw it.
	index  billing.Set
	access map[string]store.Access
	claims map[string]int64
	// feeds holds the changes not yet handled, by record or user.
	feeds map[string][]store.Change
	// interrupt runs before and after each write, and may fail it.
	interrupt func() error
}

func newMemory() *memory {
	return &memory{
		records: billing.Set{}, index: billing.Set{},
		access: map[string]store.Access{}, claims: map[string]int64{}, feeds: map[string][]store.Change{},
	}
}

func (s *memory) write(change func() error) error {
	if err := s.interrupt(); err != nil {
		return err
	}
	s.Lock()
	err := change()
	if s.Unlock(); err != nil {
		return err
	}
	return s.interrupt()
}

func (s *memory) apply(w store.Write) {
	for _, patch := range w.Patches {
		before := s.records[patch.Key]
		if after, changed := before.Apply(w.Stamp(patch)); changed {
			s.records[patch.Key] = after
			s.feeds[patch.Key.String()] = append(s.feeds[patch.Key.String()],
				store.Change{Before: before, After: after})
		}
	}
}

func (s *memory) Commit(_ context.Context, w store.Write) (store.Result, error) {
	return store.Result{}, s.write(func() error {
		s.apply(w)
		return nil
	})
}

func (s *memory) Records(_ context.Context, keys ...billing.Key) (found []billing.Record, _ error) {
	s.Lock()
	defer s.Unlock()
	for _, key := range keys {
		if s.records.Has(key) {
			found = append(found, s.records[key])
		}
	}
	return found, nil
}

func (s *memory) Owned(_ context.Context, all bool, owners ...string) (keys []billing.Key, _ error) {
	s.Lock()
	defer s.Unlock()
	for key, r := range s.index {
		if (all || r.BearsOnAccess()) && slices.Contains(owners, r.Owner()) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func (s *memory) Claim(_ context.Context, what string, key billing.Key, version int64) (won bool, err error) {
	err = s.write(func() error {
		name := what + key.String()
		if s.claims[name] == 0 {
			s.claims[name] = version
		}
		won = s.claims[name] == version
		return nil
	})
	return won && err == nil, err
}

func (s *memory) Access(_ context.Context, user string) (store.Access, error) {
	s.Lock()
	defer s.Unlock()
	return s.access[store.Digest(user)], nil
}

func (s *memory) PutAccess(_ context.Context, a store.Access) error {
	return s.write(func() error {
		before := s.access[a.Key]
		if before.Revision != a.Revision-1 {
			return store.ErrConflict
		}
		if s.access[a.Key] = a; a.Version > before.Version {
			s.feeds[a.Key] = append(s.feeds[a.Key], store.Change{Access: &a})
		}
		return nil
	})
}

// Due lists one user at a time, so that a sweep does one thing at a time too.
func (s *memory) Due(_ context.Context, now time.Time) ([]string, error) {
	for _, key := range slices.Sorted(maps.Keys(s.access)) {
		if until := s.access[key].Current.ValidUntil; until != nil && !until.After(now) {
			return []string{s.access[key].UserID}, nil
		}
	}
	return nil, nil
}
