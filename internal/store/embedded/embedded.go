// Package embedded stores payhook's data in one local file, with bbolt.
package embedded

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/payhook-dev/payhook/internal/store"
)

// FileName is the file's name inside the data directory.
const FileName = "payhook.db"

// bucket is a bucket's name. Each log also has buckets named after it.
type bucket string

const (
	meta    bucket = "meta"
	records bucket = "records"
	owners  bucket = "owners"
	claims  bucket = "claims"
	changes bucket = "changes"
	access  bucket = "access"
	due     bucket = "access_due"
	terms   bucket = "terms"
	markers bucket = "markers"
)

func (b bucket) in(tx *bbolt.Tx) *bbolt.Bucket { return tx.Bucket([]byte(b)) }

const (
	lockPatience = 30 * time.Second
	// pageSize is how much a listing reads each time that it holds the file.
	pageSize = 500
)

// DB is a [store.Backend].
//
// bbolt locks its file for as long as it is open, so DB opens it for each
// transaction. That lets operators' commands run beside `payhook dev`.
type DB struct {
	path string
	mu   sync.Mutex
	// bulk is set during [DB.Bulk].
	bulk *bulk
	// erased means that the free pages hold something that was erased.
	erased atomic.Bool
}

// Open returns the database in dir, and creates it if there is none.
func Open(ctx context.Context, dir string) (*DB, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	db := &DB{path: filepath.Join(dir, FileName)}
	return db, db.update(ctx, func(tx *bbolt.Tx) error {
		if b := meta.in(tx); b != nil {
			format, _ := strconv.ParseInt(string(b.Get([]byte("format"))), 10, 64)
			if err := store.CheckFormat(format); err != nil {
				return err
			}
		}
		own := []bucket{meta, records, owners, claims, changes, access, due, terms, markers}
		for _, name := range slices.Concat(own, bucketsOf(store.Events).all(), bucketsOf(store.Deliveries).all()) {
			if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
				return err
			}
		}
		return meta.in(tx).Put([]byte("format"), []byte(strconv.Itoa(store.Format)))
	})
}

func (db *DB) update(ctx context.Context, work func(*bbolt.Tx) error) error {
	return db.transact(ctx, false, work)
}

func (db *DB) view(ctx context.Context, work func(*bbolt.Tx) error) error {
	return db.transact(ctx, true, work)
}

func (db *DB) transact(ctx context.Context, readOnly bool, work func(*bbolt.Tx) error) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.bulk != nil {
		return db.share(ctx, readOnly, work)
	}
	file, err := db.open(ctx, readOnly)
	if err != nil {
		return err
	} else if readOnly {
		return errors.Join(file.View(work), file.Close())
	}
	return errors.Join(file.Update(work), file.Close())
}

// hold opens the file for work alone.
func (db *DB) hold(ctx context.Context, readOnly bool, work func(*bbolt.DB) error) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	file, err := db.open(ctx, readOnly)
	if err != nil {
		return err
	}
	return errors.Join(work(file), file.Close())
}

func (db *DB) open(ctx context.Context, readOnly bool) (*bbolt.DB, error) {
	ctx, cancel := context.WithTimeout(ctx, lockPatience)
	defer cancel()
	for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
		// bbolt's own waiting polls too slowly to find a gap in a busy process.
		file, err := bbolt.Open(db.path, 0o600, &bbolt.Options{ReadOnly: readOnly, Timeout: time.Nanosecond})
		if err == nil {
			return file, nil
		}
		if !errors.Is(err, bolterrors.ErrTimeout) {
			return nil, fmt.Errorf("open %s: %w", db.path, err)
		}
	}
	return nil, fmt.Errorf("wait for %s: %w", db.path, ctx.Err())
}

// paged lists what page reads, a page for each transaction, so that the caller
// can use the database between them. page gets the key that the last one
// returned, and returns nil after the last.
func paged[T any](
	ctx context.Context, db *DB, page func(tx *bbolt.Tx, from []byte) (values []T, next []byte, err error),
) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for from, first := []byte(nil), true; first || from != nil; first = false {
			var values []T
			if err := db.view(ctx, func(tx *bbolt.Tx) (err error) {
				values, from, err = page(tx, from)
				from = bytes.Clone(from)
				return err
			}); err != nil {
				yield(*new(T), err)
				return
			}
			for _, value := range values {
				if !yield(value, nil) {
					return
				}
			}
		}
	}
}

// all lists a bucket's values.
func all[T any](ctx context.Context, db *DB, b bucket, decode func([]byte) (T, error)) iter.Seq2[T, error] {
	return paged(ctx, db, func(tx *bbolt.Tx, from []byte) (page []T, next []byte, err error) {
		cursor := b.in(tx).Cursor()
		key, text := cursor.Seek(from)
		for ; key != nil && len(page) < pageSize; key, text = cursor.Next() {
			value, err := decode(text)
			if err != nil {
				return nil, nil, err
			}
			page = append(page, value)
		}
		return page, key, nil
	})
}

// each visits what is stored [under] a group.
func each(b *bbolt.Bucket, group string, visit func(rest string, value []byte) error) error {
	prefix, cursor := under(group, ""), b.Cursor()
	for key, value := cursor.Seek(prefix); bytes.HasPrefix(key, prefix); key, value = cursor.Next() {
		if err := visit(string(key[len(prefix):]), value); err != nil {
			return err
		}
	}
	return nil
}

// under returns an index key. The digest has a fixed length, so no text in one
// group's name can reach into another group.
func under(group, rest string) []byte {
	sum := sha256.Sum256([]byte(group))
	return append(sum[:], rest...)
}

func putJSON(b *bbolt.Bucket, key []byte, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return b.Put(key, text)
}

// decodeJSON returns the zero value for nil.
func decodeJSON[T any](text []byte) (value T, err error) {
	if text != nil {
		err = json.Unmarshal(text, &value)
	}
	return value, err
}
