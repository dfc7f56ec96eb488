package embedded

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// The values of the owners bucket.
const (
	scopeAccess  = "access"
	scopeHistory = "history"
)

var errDuplicate = errors.New("duplicate")

// Commit implements [store.Committer].
func (db *DB) Commit(ctx context.Context, w store.Write) (result store.Result, err error) {
	err = db.update(ctx, func(tx *bbolt.Tx) error {
		if result, err = commit(tx, w); result.Duplicate {
			return errDuplicate // rolls back, which spares a sync
		}
		return err
	})
	if errors.Is(err, errDuplicate) {
		err = nil
	}
	if w.Event != nil && w.Event.Erased {
		db.erased.Store(true)
	}
	return result, err
}

// CommitAll commits writes together, which costs one sync of the file.
func (db *DB) CommitAll(ctx context.Context, writes []store.Write) error {
	return db.update(ctx, func(tx *bbolt.Tx) error {
		for _, w := range writes {
			if _, err := commit(tx, w); err != nil {
				return err
			}
		}
		return nil
	})
}

func commit(tx *bbolt.Tx, w store.Write) (result store.Result, err error) {
	events := bucketsOf(store.Events)
	var previous store.Entry
	if w.Event != nil {
		if previous, err = events.get(tx, w.Event.Key()); err != nil {
			return result, err
		}
		if previous.ID != "" && !previous.Unresolved && !w.Replace {
			return store.Result{Duplicate: true}, nil
		}
	}
	var first billing.Record
	for i, patch := range w.Patches {
		before, news, err := apply(tx, w.Stamp(patch))
		if err != nil {
			return result, err
		}
		if result.Changed = result.Changed || news; i == 0 {
			first = before
		}
	}
	if w.Seen != nil && w.Seen.Version != first.Version {
		return store.Result{}, store.ErrConflict
	}
	if w.Event == nil {
		return result, nil
	}
	entry := w.Settle(result.Changed, first)
	if change, relevant := entry.Change(); relevant && previous.ID == "" {
		err = feed(tx, change)
	}
	return result, errors.Join(err, events.put(tx, previous, entry))
}

func apply(tx *bbolt.Tx, patch billing.Record) (before billing.Record, news bool, err error) {
	key := patch.Key.String()
	if before, err = decodeRecord(records.in(tx).Get([]byte(key))); err != nil {
		return before, false, err
	}
	after, changed := before.Apply(patch)
	if !changed {
		return before, false, nil
	}
	err = errors.Join(
		putJSON(records.in(tx), []byte(key), after),
		owners.in(tx).Delete(under(before.Owner(), key)),
		feed(tx, store.Change{Before: before, After: after}),
	)
	for _, term := range patch.Terms() {
		err = errors.Join(err, terms.in(tx).Put(under(term, key), nil))
	}
	if owner, scope := after.Owner(), scopeHistory; err == nil && owner != "" {
		if after.BearsOnAccess() {
			scope = scopeAccess
		}
		err = owners.in(tx).Put(under(owner, key), []byte(scope))
	}
	return before, after.IsNews(before), err
}

// decodeRecord returns the zero Record for nil.
func decodeRecord(text []byte) (r billing.Record, err error) {
	if r, err = decodeJSON[billing.Record](text); err != nil {
		return r, fmt.Errorf("a stored record cannot be read: %w", err)
	}
	return store.Upgrade(r)
}

// Records implements [store.Reader].
func (db *DB) Records(ctx context.Context, keys ...billing.Key) (found []billing.Record, err error) {
	err = db.view(ctx, func(tx *bbolt.Tx) error {
		seen := map[billing.Key]bool{}
		for _, key := range keys {
			r, err := decodeRecord(records.in(tx).Get([]byte(key.String())))
			if err != nil {
				return err
			}
			if r.Version > 0 && !seen[key] {
				seen[key], found = true, append(found, r)
			}
		}
		return nil
	})
	return found, err
}

// Owned implements [store.Reader].
func (db *DB) Owned(ctx context.Context, all bool, names ...string) (keys []billing.Key, err error) {
	add := func(name string, scope []byte) error {
		key, err := billing.ParseKey(name)
		if all || string(scope) == scopeAccess {
			keys = append(keys, key)
		}
		return err
	}
	err = db.view(ctx, func(tx *bbolt.Tx) (err error) {
		for _, owner := range names {
			err = errors.Join(err, each(owners.in(tx), owner, add))
		}
		return err
	})
	return keys, err
}

// AllRecords implements [store.Backend].
func (db *DB) AllRecords(ctx context.Context) iter.Seq2[billing.Record, error] {
	return all(ctx, db, records, decodeRecord)
}

// Claim implements [store.Backend].
func (db *DB) Claim(ctx context.Context, what string, key billing.Key, version int64) (won bool, err error) {
	name, ours := []byte(what+"/"+key.String()), strconv.FormatInt(version, 10)
	err = db.update(ctx, func(tx *bbolt.Tx) error {
		held := claims.in(tx).Get(name)
		if won = held == nil || string(held) == ours; held != nil {
			return nil
		}
		return claims.in(tx).Put(name, []byte(ours))
	})
	return won && err == nil, err
}
