package embedded

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"time"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// dueKey sorts by the time at which the sweep is to look at a user.
func dueKey(at billing.Time, key string) []byte {
	return append(binary.BigEndian.AppendUint64(nil, uint64(at)), key...)
}

func decodeAccess(text []byte) (store.Access, error) {
	a, err := decodeJSON[store.Access](text)
	return store.UpgradeAccess(a), err
}

// Access implements [store.Reader].
func (db *DB) Access(ctx context.Context, user string) (a store.Access, err error) {
	err = db.view(ctx, func(tx *bbolt.Tx) error {
		a, err = decodeAccess(access.in(tx).Get([]byte(store.Digest(user))))
		return err
	})
	return a, err
}

// PutAccess implements [store.Backend].
func (db *DB) PutAccess(ctx context.Context, a store.Access) error {
	return db.update(ctx, func(tx *bbolt.Tx) error {
		before, err := decodeAccess(access.in(tx).Get([]byte(a.Key)))
		if err != nil {
			return err
		}
		if before.Revision != a.Revision-1 {
			return store.ErrConflict
		}
		was, _ := before.Due()
		err = errors.Join(putJSON(access.in(tx), []byte(a.Key), a), due.in(tx).Delete(dueKey(was, a.Key)))
		if at, user := a.Due(); at != 0 {
			err = errors.Join(err, due.in(tx).Put(dueKey(at, a.Key), []byte(user)))
		}
		if change, relevant := a.ChangeFrom(before); relevant {
			err = errors.Join(err, feed(tx, change))
		}
		if before.Erasure.UserID != a.Erasure.UserID && a.Erasure.UserID == "" {
			db.erased.Store(true)
		}
		return err
	})
}

// Due implements [store.Backend].
func (db *DB) Due(ctx context.Context, now time.Time) (users []string, err error) {
	err = db.view(ctx, func(tx *bbolt.Tx) error {
		cursor, end := due.in(tx).Cursor(), dueKey(billing.TimeOf(now)+1, "")
		for key, user := cursor.First(); key != nil && bytes.Compare(key, end) < 0; key, user = cursor.Next() {
			users = append(users, string(user))
		}
		return nil
	})
	return users, err
}

// AllAccess implements [store.Backend].
func (db *DB) AllAccess(ctx context.Context) iter.Seq2[store.Access, error] {
	return all(ctx, db, access, decodeAccess)
}
