package dynamo

import (
	"context"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// The lookup table holds two kinds of list: the records under a search term,
// and the markers of a group.
func termList(term string) string    { return "term/" + store.Digest(term) }
func markerList(group string) string { return "marker/" + group }

func lookupKey(list, name string) Item { return Item{"list_id": str(list), "entry": str(name)} }

func (db *DB) indexAction(key billing.Key, term string) types.TransactWriteItem {
	item := lookupKey(termList(term), key.String())
	item["format"] = num(store.Format)
	return types.TransactWriteItem{Put: &types.Put{TableName: &db.Tables.Lookup, Item: item}}
}

func (db *DB) list(ctx context.Context, list string) ([]Item, error) {
	items, err := db.queryAll(ctx, &dynamodb.QueryInput{
		TableName: &db.Tables.Lookup, ConsistentRead: new(true),
		KeyConditionExpression: new("list_id = :list"), ExpressionAttributeValues: Item{":list": str(list)},
	})
	if err != nil {
		return nil, fmt.Errorf("read the lookup table: %w", err)
	}
	return items, nil
}

// Find implements [store.Backend].
func (db *DB) Find(ctx context.Context, term string) ([]billing.Key, error) {
	items, err := db.list(ctx, termList(term))
	if err != nil {
		return nil, err
	}
	return keysOf(items, "entry")
}

// insist repeats a write that has no condition, while it meets a transaction or is cancelled for a passing reason.
func insist(ctx context.Context, write func() error) error {
	for round := 0; ; round++ {
		err := write()
		if err == nil {
			return nil
		}
		if _, _, fatal := examine(err, nil); fatal != nil || round >= maxRetries || pause(ctx, round) != nil {
			return err
		}
	}
}

// Index implements [store.Backend].
func (db *DB) Index(ctx context.Context, key billing.Key, term string, listed bool) error {
	err := insist(ctx, func() (err error) {
		if listed {
			put := db.indexAction(key, term).Put
			_, err = db.Client.PutItem(ctx, &dynamodb.PutItemInput{TableName: put.TableName, Item: put.Item})
		} else {
			_, err = db.Client.DeleteItem(ctx, &dynamodb.DeleteItemInput{
				TableName: &db.Tables.Lookup, Key: lookupKey(termList(term), key.String()),
			})
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("index %s: %w", key, err)
	}
	return nil
}

// Mark implements [store.Backend]. It is a transaction because that has a
// request token, so that a call which the SDK repeats does not count twice.
func (db *DB) Mark(ctx context.Context, m store.Marker) error {
	update := "ADD tally :count SET #format = :format, info = :value"
	values := Item{":count": num(m.Count), ":format": num(store.Format), ":value": str(m.Value)}
	if !m.ExpiresAt.IsZero() {
		update, values[":expires"] = update+", expires_at = :expires", num(m.ExpiresAt.Unix())
	}
	actions := []types.TransactWriteItem{{Update: &types.Update{
		TableName: &db.Tables.Lookup, Key: lookupKey(markerList(m.Group), m.Name), UpdateExpression: &update,
		ExpressionAttributeNames: map[string]string{"#format": "format"}, ExpressionAttributeValues: values,
	}}}
	err := insist(ctx, func() error {
		_, err := db.Client.TransactWriteItems(ctx, &dynamodb.TransactWriteItemsInput{TransactItems: actions})
		return err
	})
	if err != nil {
		return fmt.Errorf("write the %s marker: %w", m.Group, err)
	}
	return nil
}

// Markers implements [store.Backend].
func (db *DB) Markers(ctx context.Context, group string) (markers []store.Marker, err error) {
	items, err := db.list(ctx, markerList(group))
	for _, item := range items {
		m := store.Marker{Group: group, Name: strOf(item["entry"])}
		m.Count, m.Value = numOf(item["tally"]), strOf(item["info"])
		if expires := numOf(item["expires_at"]); expires != 0 {
			m.ExpiresAt = time.Unix(expires, 0).UTC()
		}
		markers = append(markers, m)
	}
	return markers, err
}
