package embedded

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"time"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/store"
)

// logBuckets holds one log: entries and bodies by id, and an index whose keys
// are a group and a position, and whose values are ids.
type logBuckets struct{ entries, bodies, index bucket }

// The index's groups, besides each entry's subject.
const (
	groupAll        = "all"
	groupUnresolved = "trouble"
)

func bucketsOf(log store.Log) logBuckets {
	return logBuckets{bucket(log), bucket(log + "_bodies"), bucket(log + "_index")}
}

func (l logBuckets) all() []bucket { return []bucket{l.entries, l.bodies, l.index} }

func indexKeys(e store.Entry) [][]byte {
	keys := [][]byte{under(groupAll, e.Position)}
	if e.Unresolved {
		keys = append(keys, under(groupUnresolved, e.Position))
	}
	if e.Subject != "" {
		keys = append(keys, under(e.Subject, e.Position))
	}
	return keys
}

// get returns the zero Entry if there is none.
func (l logBuckets) get(tx *bbolt.Tx, id string) (store.Entry, error) {
	return decodeJSON[store.Entry](l.entries.in(tx).Get([]byte(id)))
}

func (l logBuckets) remove(tx *bbolt.Tx, e store.Entry) error {
	if e.ID == "" {
		return nil
	}
	err := errors.Join(l.entries.in(tx).Delete([]byte(e.ID)), l.bodies.in(tx).Delete([]byte(e.ID)))
	for _, key := range indexKeys(e) {
		err = errors.Join(err, l.index.in(tx).Delete(key))
	}
	return err
}

func (l logBuckets) put(tx *bbolt.Tx, previous, e store.Entry) error {
	id := []byte(e.ID)
	err := errors.Join(l.remove(tx, previous), putJSON(l.entries.in(tx), id, e), l.bodies.in(tx).Put(id, e.Body))
	for _, key := range indexKeys(e) {
		err = errors.Join(err, l.index.in(tx).Put(key, []byte(e.ID)))
	}
	return err
}

// Entry implements [store.Backend].
func (db *DB) Entry(ctx context.Context, log store.Log, id string) (e store.Entry, err error) {
	l := bucketsOf(log)
	err = db.view(ctx, func(tx *bbolt.Tx) error {
		if e, err = l.get(tx, id); err == nil && e.ID == "" {
			return store.ErrNotFound
		}
		e.Body = bytes.Clone(l.bodies.in(tx).Get([]byte(id)))
		return err
	})
	return e, err
}

// PutDelivery implements [store.Backend].
func (db *DB) PutDelivery(ctx context.Context, e store.Entry) error {
	l, erased := bucketsOf(store.Deliveries), false
	err := db.update(ctx, func(tx *bbolt.Tx) error {
		previous, err := l.get(tx, e.ID)
		if err != nil {
			return err
		}
		if previous.ID != "" && previous.Revision != e.Revision-1 {
			return store.ErrConflict
		}
		// A forgotten user's last notice loses its body once it is delivered.
		erased = previous.Unresolved && !e.Unresolved && len(e.Body) == 0
		return l.put(tx, previous, e)
	})
	if err == nil && erased {
		err = db.wipe(context.WithoutCancel(ctx))
	}
	return err
}

// Entries implements [store.Backend].
func (db *DB) Entries(ctx context.Context, log store.Log, r store.Range) iter.Seq2[store.Entry, error] {
	l, group := bucketsOf(log), groupAll
	if r.Subject != "" {
		group = r.Subject
	} else if r.Unresolved {
		group = groupUnresolved
	}
	low, high := r.Bounds()
	return paged(ctx, db, func(tx *bbolt.Tx, before []byte) (page []store.Entry, next []byte, err error) {
		if before == nil {
			before = under(group, high)
		}
		cursor, floor := l.index.in(tx).Cursor(), under(group, low)
		step := cursor.Prev
		if key, _ := cursor.Seek(before); key == nil {
			step = cursor.Last
		}
		for key, id := step(); key != nil && bytes.Compare(key, floor) >= 0; key, id = cursor.Prev() {
			e, err := l.get(tx, string(id))
			if err != nil {
				return nil, nil, err
			}
			if e.Unresolved || !r.Unresolved {
				page = append(page, e)
			}
			if len(page) == pageSize {
				return page, key, nil
			}
		}
		return page, nil, nil
	})
}

// Expire removes the events, deliveries and markers whose time is up, oldest first. Like
// DynamoDB's, it is lazy: it stops at the first entry that is still live.
func (db *DB) Expire(ctx context.Context, now time.Time) error {
	return db.update(ctx, func(tx *bbolt.Tx) error {
		prefix := under(groupAll, "")
		for _, l := range []logBuckets{bucketsOf(store.Events), bucketsOf(store.Deliveries)} {
			for {
				key, id := l.index.in(tx).Cursor().Seek(prefix)
				if !bytes.HasPrefix(key, prefix) {
					break
				}
				e, err := l.get(tx, string(id))
				if err != nil {
					return err
				}
				if e.ID == "" || e.ExpiresAt > now.Unix() {
					break
				}
				if err := l.remove(tx, e); err != nil {
					return err
				}
			}
		}
		return expireMarkers(tx, now)
	})
}
