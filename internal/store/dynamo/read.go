package dynamo

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/billing"
)

const maxBatchKeys = 100

// Records implements [store.Reader], with consistent reads.
func (db *DB) Records(ctx context.Context, keys ...billing.Key) ([]billing.Record, error) {
	var wanted []Item
	seen := map[billing.Key]bool{}
	for _, key := range keys {
		if !seen[key] {
			seen[key], wanted = true, append(wanted, recordKey(key))
		}
	}
	var records []billing.Record
	for retry := 0; len(wanted) > 0; {
		batch := wanted[:min(len(wanted), maxBatchKeys)]
		out, err := db.Client.BatchGetItem(ctx, &dynamodb.BatchGetItemInput{
			RequestItems: map[string]types.KeysAndAttributes{db.Tables.State: {Keys: batch, ConsistentRead: new(true)}},
		})
		if err != nil {
			return nil, fmt.Errorf("read records: %w", err)
		}
		for _, item := range out.Responses[db.Tables.State] {
			r, err := decodeRecord(item)
			if err != nil {
				return nil, err
			}
			records = append(records, r)
		}
		// Under throttling, a 200 can leave keys unread.
		unread := out.UnprocessedKeys[db.Tables.State].Keys
		if wanted = append(wanted[len(batch):], unread...); len(unread) > 0 {
			if retry++; retry > maxRetries || pause(ctx, retry) != nil {
				return nil, errors.New("read records: DynamoDB kept leaving keys unread")
			}
		}
	}
	return records, nil
}

// Owned implements [store.Reader].
func (db *DB) Owned(ctx context.Context, owner string, all bool) ([]billing.Key, error) {
	condition, values := "#owner = :owner", Item{":owner": str(owner)}
	if !all {
		condition, values[":shelf"] = condition+" AND shelf = :shelf", str(scopeAccess)
	}
	var keys []billing.Key
	for pages := dynamodb.NewQueryPaginator(db.Client, &dynamodb.QueryInput{
		TableName: &db.Tables.State, IndexName: new(ownerIndex), KeyConditionExpression: &condition,
		ExpressionAttributeNames: map[string]string{"#owner": "owner"}, ExpressionAttributeValues: values,
	}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, fmt.Errorf("list an owner's records: %w", err)
		}
		for _, item := range page.Items {
			key, err := billing.ParseKey(strOf(item["pk"]))
			if err != nil {
				return nil, err
			}
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// AllRecords implements [store.Backend].
func (db *DB) AllRecords(ctx context.Context) iter.Seq2[billing.Record, error] {
	return func(yield func(billing.Record, error) bool) {
		for pages := dynamodb.NewScanPaginator(db.Client, &dynamodb.ScanInput{TableName: &db.Tables.State}); pages.HasMorePages(); {
			page, err := pages.NextPage(ctx)
			if err != nil {
				yield(billing.Record{}, fmt.Errorf("scan records: %w", err))
				return
			}
			for _, item := range page.Items {
				if !isClaim(item) && !yield(decodeRecord(item)) {
					return
				}
			}
		}
	}
}

func (db *DB) get(ctx context.Context, table *string, key Item) (Item, error) {
	out, err := db.Client.GetItem(ctx, &dynamodb.GetItemInput{TableName: table, Key: key, ConsistentRead: new(true)})
	if err != nil || len(out.Item) == 0 {
		return nil, err
	}
	return out.Item, nil
}
