package embedded

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"

	"go.etcd.io/bbolt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// Scrub lets edit rewrite or drop each change that waits on the feed, given its
// record as that is now. It then overwrites what the file still holds of deleted data.
func (db *DB) Scrub(ctx context.Context, edit func(c *store.Change, now billing.Record) (keep bool)) error {
	err := db.update(ctx, func(tx *bbolt.Tx) error {
		edited := map[string][]byte{}
		err := changes.in(tx).ForEach(func(key, text []byte) error {
			change, err := decodeJSON[store.Change](text)
			if err != nil {
				return err
			}
			now, err := decodeRecord(records.in(tx).Get([]byte(change.After.Key.String())))
			if err != nil {
				return err
			}
			var next []byte
			if edit(&change, now) {
				next, err = json.Marshal(change)
			}
			if !bytes.Equal(next, text) {
				edited[string(key)] = next
			}
			return err
		})
		for key, text := range edited {
			if text == nil {
				err = errors.Join(err, changes.in(tx).Delete([]byte(key)))
			} else {
				err = errors.Join(err, changes.in(tx).Put([]byte(key), text))
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return db.wipe(ctx)
}

// wipe fills the free pages with zeros. bbolt never writes in place, so they hold
// the earlier versions of whatever has changed. No transaction can be reading
// them: the file is locked, and was opened for this alone.
func (db *DB) wipe(ctx context.Context) error {
	return db.hold(ctx, false, func(file *bbolt.DB) error {
		raw, err := os.OpenFile(db.path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		zeros := make([]byte, file.Info().PageSize)
		err = file.View(func(tx *bbolt.Tx) error {
			for id := 0; ; id++ {
				page, err := tx.Page(id)
				if err == nil && page != nil && page.Type == "free" {
					_, err = raw.WriteAt(zeros, int64(id)*int64(len(zeros)))
				}
				if err != nil || page == nil {
					return err
				}
			}
		})
		return errors.Join(err, raw.Sync(), raw.Close())
	})
}

// isErasing reports whether a change may be the last to hold what was erased.
func isErasing(c store.Change) bool {
	return c.Access != nil && c.Access.Forgotten || c.Erase != "" || c.After.OwnUser().Forgotten
}
