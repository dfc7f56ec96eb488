package dynamo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"iter"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/store"
)

const (
	accessKey = "user_key"
	// dueIndex has only the users whose access the clock will change, or who are being erased.
	dueIndex  = "by_due"
	dueShards = 4
)

// dueAt writes a time so that times sort as text.
func dueAt(t time.Time) types.AttributeValue { return str(fmt.Sprintf("%015x", t.UnixMicro())) }

// decodeAccess returns the zero Access for no item.
func decodeAccess(item Item) (a store.Access, err error) {
	if len(item) == 0 {
		return a, nil
	}
	if err = store.CheckFormat(numOf(item["format"])); err == nil {
		err = json.Unmarshal([]byte(strOf(item["info"])), &a)
	}
	return store.UpgradeAccess(a), err
}

// Access implements [store.Reader].
func (db *DB) Access(ctx context.Context, user string) (store.Access, error) {
	item, err := db.get(ctx, &db.Tables.Access, Item{accessKey: str(store.Digest(user))})
	if err != nil {
		return store.Access{}, fmt.Errorf("read a user's last announcement: %w", err)
	}
	return decodeAccess(item)
}

// PutAccess implements [store.Backend].
func (db *DB) PutAccess(ctx context.Context, a store.Access) error {
	info, _ := json.Marshal(a) // cannot fail: it is plain data
	item := Item{
		accessKey: str(a.Key), "format": num(store.Format), "revision": num(a.Revision), "info": str(string(info)),
	}
	if at, user := a.Due(); at != 0 {
		item["due_shard"] = str(strconv.Itoa(int(crc32.ChecksumIEEE([]byte(a.Key)) % dueShards)))
		item["due_at"], item["user_id"] = dueAt(at.Std()), str(user)
	}
	return db.putRevision(ctx, &db.Tables.Access, item, a.Revision)
}

// putRevision stores an item if it follows the stored one.
func (db *DB) putRevision(ctx context.Context, table *string, item Item, revision int64) error {
	_, err := db.Client.PutItem(ctx, &dynamodb.PutItemInput{
		TableName: table, Item: item,
		ConditionExpression:       new("attribute_not_exists(revision) OR revision = :previous"),
		ExpressionAttributeValues: Item{":previous": num(revision - 1)},
	})
	if _, lost := errors.AsType[*types.ConditionalCheckFailedException](err); lost {
		return store.ErrConflict
	}
	if err != nil {
		return fmt.Errorf("write to %s: %w", *table, err)
	}
	return nil
}

// Due implements [store.Backend].
func (db *DB) Due(ctx context.Context, now time.Time) (users []string, err error) {
	for shard := range dueShards {
		items, err := db.queryAll(ctx, &dynamodb.QueryInput{
			TableName: &db.Tables.Access, IndexName: new(dueIndex),
			KeyConditionExpression:    new("due_shard = :shard AND due_at <= :now"),
			ExpressionAttributeValues: Item{":shard": str(strconv.Itoa(shard)), ":now": dueAt(now)},
		})
		if err != nil {
			return nil, fmt.Errorf("list the users whose access has run out: %w", err)
		}
		for _, item := range items {
			users = append(users, strOf(item["user_id"]))
		}
	}
	return users, nil
}

// AllAccess implements [store.Backend].
func (db *DB) AllAccess(ctx context.Context) iter.Seq2[store.Access, error] {
	return scan(ctx, db, &db.Tables.Access, decodeAccess)
}
