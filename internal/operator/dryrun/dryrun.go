// Package dryrun lets a sync run as it would, and change nothing.
package dryrun

import (
	"context"
	"encoding/json"
	"errors"
	"iter"
	"os"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

var bucket = []byte("records")

// Store reads from a real store, and keeps the records that are committed to it
// in a temporary file, as a whole account's would not fit in memory. It drops
// events and markers. No other kind of write may be made through it.
type Store struct {
	store.Backend
	file *bbolt.DB
}

// Over returns a dry run's store, which the caller must close.
func Over(actual store.Backend) (*Store, error) {
	temporary, err := os.CreateTemp("", "payhook-dry-run-")
	if err != nil {
		return nil, err
	}
	file, err := bbolt.Open(temporary.Name(), 0o600, &bbolt.Options{NoSync: true, NoFreelistSync: true})
	_ = temporary.Close()
	// Where an open file can be removed, not even a killed run leaves it behind.
	_ = os.Remove(temporary.Name())
	if err != nil {
		return nil, err
	}
	return &Store{actual, file}, file.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket(bucket)
		return err
	})
}

// Close removes the file.
func (s *Store) Close() {
	path := s.file.Path()
	_ = s.file.Close()
	_ = os.Remove(path)
}

// Records implements [store.Reader].
func (s *Store) Records(ctx context.Context, keys ...billing.Key) (found []billing.Record, err error) {
	var unchanged []billing.Key
	err = s.file.View(func(tx *bbolt.Tx) error {
		for _, key := range keys {
			var r billing.Record
			if text := tx.Bucket(bucket).Get([]byte(key.String())); text == nil {
				unchanged = append(unchanged, key)
			} else if err := json.Unmarshal(text, &r); err != nil {
				return err
			} else {
				found = append(found, r)
			}
		}
		return nil
	})
	if err != nil || len(unchanged) == 0 {
		return found, err
	}
	actual, err := s.Backend.Records(ctx, unchanged...)
	return append(found, actual...), err
}

// AllRecords implements [store.Backend].
func (s *Store) AllRecords(ctx context.Context) iter.Seq2[billing.Record, error] {
	return func(yield func(billing.Record, error) bool) {
		tx, err := s.file.Begin(false)
		if err != nil {
			yield(billing.Record{}, err)
			return
		}
		defer func() { _ = tx.Rollback() }() // it only read
		changed := tx.Bucket(bucket)
		for r, err := range s.Backend.AllRecords(ctx) {
			if (err != nil || changed.Get([]byte(r.Key.String())) == nil) && !yield(r, err) {
				return
			}
		}
		cursor := changed.Cursor()
		for key, text := cursor.First(); key != nil; key, text = cursor.Next() {
			var r billing.Record
			if err := json.Unmarshal(text, &r); !yield(r, err) {
				return
			}
		}
	}
}

// Commit implements [store.Committer], but does not say what the write did.
func (s *Store) Commit(ctx context.Context, w store.Write) (store.Result, error) {
	return store.Result{}, s.CommitAll(ctx, []store.Write{w})
}

// CommitAll merges the writes' patches. It is not safe for concurrent use.
func (s *Store) CommitAll(ctx context.Context, writes []store.Write) error {
	var keys []billing.Key
	var patches []billing.Record
	for _, w := range writes {
		for _, patch := range w.Patches {
			keys, patches = append(keys, patch.Key), append(patches, w.Stamp(patch))
		}
	}
	found, err := s.Records(ctx, keys...)
	if err != nil {
		return err
	}
	records := billing.Set{}
	for _, r := range found {
		records[r.Key] = r
	}
	for _, patch := range patches {
		records[patch.Key], _ = records[patch.Key].Apply(patch)
	}
	return s.file.Update(func(tx *bbolt.Tx) error {
		for key, r := range records {
			if r.Version == 0 {
				continue
			}
			text, err := json.Marshal(r)
			if err = errors.Join(err, tx.Bucket(bucket).Put([]byte(key.String()), text)); err != nil {
				return err
			}
		}
		return nil
	})
}

// Mark does nothing.
func (s *Store) Mark(context.Context, store.Marker) error { return nil }
