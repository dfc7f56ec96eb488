package dynamo

import (
	"context"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/store"
)

const (
	// The time index spreads entries over this many partition keys, each good
	// for 1,000 writes a second, and the unresolved ones over as many again.
	shardAttribute   = "lane"
	shards           = 16
	resolvedShards   = "ok/"
	unresolvedShards = "trouble/"

	// partBytes leaves room in a 400 KB item for the other attributes.
	partBytes = 360 << 10
	// maxParts is how many the largest body needs.
	maxParts = 3
)

// partKey cannot equal an event's key, which starts with a provider's name.
func partKey(id string, n int) Item { return Item{"event_id": str("#" + strconv.Itoa(n) + "/" + id)} }

// encodeEntry returns the entry's item, then one for each further part.
func encodeEntry(e store.Entry, body [][]byte) []Item {
	items := make([]Item, len(body))
	for n, part := range body {
		items[n] = partKey(e.ID, n)
		items[n]["format"], items[n]["expires_at"] = num(store.Format), num(e.ExpiresAt)
		items[n]["body"] = &types.AttributeValueMemberB{Value: part}
	}
	item, group := items[0], resolvedShards
	if e.Unresolved {
		group = unresolvedShards
	}
	item["event_id"], item["position"], item["info"] = str(e.ID), str(e.Position), str(string(e.Info))
	item[shardAttribute] = str(group + strconv.Itoa(int(crc32.ChecksumIEEE([]byte(e.ID))%shards)))
	if e.Subject != "" {
		item["subject"] = str(e.Subject)
	}
	if e.Forward {
		item["forward"] = yes
	}
	if e.Idle {
		item["idle"] = yes
	}
	if e.Revision > 0 {
		item["revision"] = num(e.Revision)
	}
	if len(body) > 1 {
		item["parts"] = num(int64(len(body)))
	}
	return items
}

func decodeEntry(item Item) (store.Entry, error) {
	e := store.Entry{
		ID: strOf(item["event_id"]), Position: strOf(item["position"]), Subject: strOf(item["subject"]),
		Unresolved: strings.HasPrefix(strOf(item[shardAttribute]), unresolvedShards), Forward: item["forward"] != nil,
		Revision: numOf(item["revision"]), ExpiresAt: numOf(item["expires_at"]), Info: []byte(strOf(item["info"])),
	}
	return e, store.CheckFormat(numOf(item["format"]))
}

// Entry implements [store.Backend].
func (db *DB) Entry(ctx context.Context, log store.Log, id string) (store.Entry, error) {
	item, err := db.get(ctx, db.table(log), Item{"event_id": str(id)})
	if err != nil {
		return store.Entry{}, fmt.Errorf("read %s: %w", log, err)
	}
	if item["info"] == nil {
		return store.Entry{}, store.ErrNotFound
	}
	entry, err := decodeEntry(item)
	if err != nil {
		return store.Entry{}, err
	}
	packed := bytesOf(item["body"])
	for n := 1; n < int(numOf(item["parts"])); n++ {
		part, err := db.get(ctx, db.table(log), partKey(id, n))
		if err != nil {
			return store.Entry{}, fmt.Errorf("read %s: %w", log, err)
		}
		packed = append(packed, bytesOf(part["body"])...)
	}
	if entry.Body, err = unpack(packed); err != nil {
		return store.Entry{}, fmt.Errorf("the body of %q is damaged or partly expired: %w", id, err)
	}
	return entry, nil
}

// PutDelivery implements [store.Backend]. A notification always fits one item.
func (db *DB) PutDelivery(ctx context.Context, e store.Entry) error {
	item := encodeEntry(e, [][]byte{plain.pack(e.Body)})[0]
	return db.putRevision(ctx, &db.Tables.Deliveries, item, e.Revision)
}
