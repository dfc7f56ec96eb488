package embedded

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/store"
)

// feed does what DynamoDB's stream does: it notes a change in the transaction
// that makes it.
func feed(tx *bbolt.Tx, change store.Change) error {
	n, err := changes.in(tx).NextSequence()
	if err != nil {
		return err
	}
	return putJSON(changes.in(tx), binary.BigEndian.AppendUint64(nil, n), change)
}

func decodeChange(text []byte) (store.Change, error) {
	change, err := decodeJSON[store.Change](text)
	var before, after error
	change.Before, before = store.Upgrade(change.Before)
	change.After, after = store.Upgrade(change.After)
	if change.Access != nil {
		change.Access = new(store.UpgradeAccess(*change.Access))
	}
	return change, errors.Join(err, before, after)
}

// Drain hands over the waiting changes in order, at least once each, and stops
// at the first that handle refuses.
func (db *DB) Drain(ctx context.Context, handle store.ChangeHandler) error {
	for {
		var keys []string
		var waiting []store.Change
		err := db.view(ctx, func(tx *bbolt.Tx) error {
			cursor := changes.in(tx).Cursor()
			for key, text := cursor.First(); key != nil && len(keys) < pageSize; key, text = cursor.Next() {
				change, err := decodeChange(text)
				if err != nil {
					return err
				}
				keys, waiting = append(keys, string(key)), append(waiting, change)
			}
			return nil
		})
		if err == nil && len(keys) == 0 && db.erased.Swap(false) {
			err = db.wipe(context.WithoutCancel(ctx))
		}
		if err != nil || len(keys) == 0 {
			return err
		}
		done, err := handle(ctx, waiting)
		// What was handled is forgotten even if the caller is shutting down.
		err = errors.Join(err, db.update(context.WithoutCancel(ctx), func(tx *bbolt.Tx) (err error) {
			for _, key := range keys[:done] {
				err = errors.Join(err, changes.in(tx).Delete([]byte(key)))
			}
			return err
		}))
		if slices.ContainsFunc(waiting[:done], isErasing) {
			db.erased.Store(true)
		}
		if err != nil {
			return err
		}
	}
}
