package embedded

import (
	"context"
	"errors"
	"time"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// Find implements [store.Backend].
func (db *DB) Find(ctx context.Context, term string) (keys []billing.Key, err error) {
	err = db.view(ctx, func(tx *bbolt.Tx) error {
		return each(terms.in(tx), term, func(name string, _ []byte) error {
			key, err := billing.ParseKey(name)
			keys = append(keys, key)
			return err
		})
	})
	return keys, err
}

// Index implements [store.Backend].
func (db *DB) Index(ctx context.Context, key billing.Key, term string, listed bool) error {
	return db.update(ctx, func(tx *bbolt.Tx) error {
		if listed {
			return terms.in(tx).Put(under(term, key.String()), nil)
		}
		return terms.in(tx).Delete(under(term, key.String()))
	})
}

// Mark implements [store.Backend].
func (db *DB) Mark(ctx context.Context, m store.Marker) error {
	return db.update(ctx, func(tx *bbolt.Tx) error {
		key := under(m.Group, m.Name)
		before, err := decodeJSON[store.Marker](markers.in(tx).Get(key))
		m.Count += before.Count
		return errors.Join(err, putJSON(markers.in(tx), key, m))
	})
}

// Markers implements [store.Backend].
func (db *DB) Markers(ctx context.Context, group string) (found []store.Marker, err error) {
	err = db.view(ctx, func(tx *bbolt.Tx) error {
		return each(markers.in(tx), group, func(_ string, text []byte) error {
			m, err := decodeJSON[store.Marker](text)
			found = append(found, m)
			return err
		})
	})
	return found, err
}

func expireMarkers(tx *bbolt.Tx, now time.Time) error {
	var expired []store.Marker
	err := markers.in(tx).ForEach(func(_, text []byte) error {
		m, err := decodeJSON[store.Marker](text)
		if !m.ExpiresAt.IsZero() && m.ExpiresAt.Before(now) {
			expired = append(expired, m)
		}
		return err
	})
	for _, m := range expired {
		err = errors.Join(err, markers.in(tx).Delete(under(m.Group, m.Name)))
	}
	return err
}
