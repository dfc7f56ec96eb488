package embedded

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.etcd.io/bbolt"
)

// A lease keeps the file for so long, and then leaves a gap for any other process.
const leaseTime, leaseGap = 100 * time.Millisecond, 3 * time.Millisecond

// bulk is a run of operations that share transactions. [DB.mu] guards it.
type bulk struct {
	file *bbolt.DB
	tx   *bbolt.Tx
	// done is the writes in tx, to do again if a later one must be rolled back.
	done []func(*bbolt.Tx) error
	// lost is why writes that were reported done are not stored.
	lost error
}

// Bulk runs work with the file synced ten times a second, rather than at each write.
// A write is durable only once Bulk has returned nil, so work must acknowledge none.
func (db *DB) Bulk(work func() error) error {
	db.mu.Lock()
	db.bulk = new(bulk)
	db.mu.Unlock()
	ctx, stop := context.WithCancel(context.Background())
	var leases sync.WaitGroup
	leases.Go(func() {
		for last := false; !last; {
			select {
			case <-time.After(leaseTime):
			case <-ctx.Done():
				last = true
			}
			db.mu.Lock()
			db.bulk.release()
			time.Sleep(leaseGap)
			db.mu.Unlock()
		}
	})
	err := work()
	stop()
	leases.Wait()
	err, db.bulk = errors.Join(err, db.bulk.lost), nil
	return err
}

func (b *bulk) release() {
	if b.tx != nil && len(b.done) > 0 {
		b.lost = errors.Join(b.lost, b.tx.Commit())
	} else if b.tx != nil {
		b.lost = errors.Join(b.lost, b.tx.Rollback())
	}
	if b.file != nil {
		b.lost = errors.Join(b.lost, b.file.Close())
	}
	b.file, b.tx, b.done = nil, nil, nil
}

// share does work in the lease's transaction. A write is still all or nothing.
func (db *DB) share(ctx context.Context, readOnly bool, work func(*bbolt.Tx) error) (err error) {
	b := db.bulk
	if b.lost == nil && b.file == nil {
		if b.file, err = db.open(ctx, false); err != nil {
			return err
		}
		b.tx, b.lost = b.file.Begin(true)
	}
	if err = errors.Join(b.lost, ctx.Err()); err != nil {
		return err
	}
	switch err = work(b.tx); {
	case readOnly, errors.Is(err, errDuplicate): // nothing was written
	case err == nil:
		b.done = append(b.done, work)
	default:
		_ = b.tx.Rollback() // cannot fail: it is open
		b.tx, b.lost = b.file.Begin(true)
		for i := 0; i < len(b.done) && b.lost == nil; i++ {
			b.lost = b.done[i](b.tx)
		}
	}
	return err
}
