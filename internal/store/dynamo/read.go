package dynamo

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/billing"
)

// DynamoDB's limit on one batch read, and the keys of a statement that it answers in one page.
const maxBatchKeys, maxStatementOwners = 100, 10

// maxQueries is the most owners that get a query each, and maxCalls the most
// calls that one read has under way.
const maxQueries, maxCalls = 16, 100

// inParallel reads each chunk of inputs in a call of its own.
func inParallel[In, Out any](inputs []In, chunk int, read func([]In) ([]Out, error)) ([]Out, error) {
	chunks := slices.Collect(slices.Chunk(inputs, chunk))
	outputs := make([][]Out, len(chunks))
	var group errgroup.Group
	group.SetLimit(maxCalls)
	for i := range chunks {
		group.Go(func() (err error) {
			outputs[i], err = read(chunks[i])
			return err
		})
	}
	err := group.Wait()
	return slices.Concat(outputs...), err
}

// Records implements [store.Reader], with consistent reads.
func (db *DB) Records(ctx context.Context, keys ...billing.Key) ([]billing.Record, error) {
	var wanted []Item
	seen := map[billing.Key]bool{}
	for _, key := range keys {
		if !seen[key] {
			seen[key], wanted = true, append(wanted, recordKey(key))
		}
	}
	return inParallel(wanted, maxBatchKeys, func(batch []Item) ([]billing.Record, error) {
		return db.batch(ctx, batch)
	})
}

func (db *DB) batch(ctx context.Context, keys []Item) (records []billing.Record, err error) {
	for retry := 1; ; retry++ {
		out, err := db.Client.BatchGetItem(ctx, &dynamodb.BatchGetItemInput{
			RequestItems: map[string]types.KeysAndAttributes{db.Tables.State: {Keys: keys, ConsistentRead: new(true)}},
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
		if keys = out.UnprocessedKeys[db.Tables.State].Keys; len(keys) == 0 {
			return records, nil
		}
		if retry > maxRetries || pause(ctx, retry) != nil {
			return nil, fmt.Errorf("read records: %w", &types.ProvisionedThroughputExceededException{
				Message: new("DynamoDB kept leaving keys unread"),
			})
		}
	}
}

// Owned implements [store.Reader]. A query has one partition key, so many owners
// are asked for in PartiQL, ten at a time.
func (db *DB) Owned(ctx context.Context, all bool, owners ...string) ([]billing.Key, error) {
	chunk, read := 1, db.queryOwner
	if len(owners) > maxQueries {
		chunk, read = maxStatementOwners, db.selectOwners
	}
	items, err := inParallel(owners, chunk, func(owners []string) ([]Item, error) { return read(ctx, all, owners) })
	if err != nil {
		return nil, fmt.Errorf("list an owner's records: %w", err)
	}
	return keysOf(items, "pk")
}

func (db *DB) queryOwner(ctx context.Context, all bool, owners []string) ([]Item, error) {
	condition, values := "#owner = :owner", Item{":owner": str(owners[0])}
	if !all {
		condition, values[":scope"] = condition+" AND "+scopeAttribute+" = :scope", str(scopeAccess)
	}
	return db.queryAll(ctx, &dynamodb.QueryInput{
		TableName: &db.Tables.State, IndexName: new(ownerIndex), KeyConditionExpression: &condition,
		ExpressionAttributeNames: map[string]string{"#owner": "owner"}, ExpressionAttributeValues: values,
	})
}

func (db *DB) selectOwners(ctx context.Context, all bool, owners []string) (items []Item, err error) {
	input := &dynamodb.ExecuteStatementInput{Statement: new(fmt.Sprintf(`SELECT pk FROM %q.%q WHERE "owner" IN [?%s]`,
		db.Tables.State, ownerIndex, strings.Repeat(", ?", len(owners)-1)))}
	for _, owner := range owners {
		input.Parameters = append(input.Parameters, str(owner))
	}
	if !all {
		*input.Statement += " AND " + scopeAttribute + " = '" + scopeAccess + "'"
	}
	for {
		out, err := db.Client.ExecuteStatement(ctx, input)
		if err != nil {
			return nil, err
		}
		if items, input.NextToken = append(items, out.Items...), out.NextToken; out.NextToken == nil {
			return items, nil
		}
	}
}

func keysOf(items []Item, attribute string) (keys []billing.Key, err error) {
	keys = make([]billing.Key, len(items))
	for i, item := range items {
		if keys[i], err = billing.ParseKey(strOf(item[attribute])); err != nil {
			return nil, err
		}
	}
	return keys, nil
}

// AllRecords implements [store.Backend].
func (db *DB) AllRecords(ctx context.Context) iter.Seq2[billing.Record, error] {
	return scan(ctx, db, &db.Tables.State, decodeRecord)
}

// scan lists a table's items, but for claims.
func scan[T any](ctx context.Context, db *DB, table *string, decode func(Item) (T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		pages := dynamodb.NewScanPaginator(db.Client, &dynamodb.ScanInput{TableName: table})
		for pages.HasMorePages() {
			page, err := pages.NextPage(ctx)
			if err != nil {
				yield(*new(T), fmt.Errorf("scan %s: %w", *table, err))
				return
			}
			for _, item := range page.Items {
				if !isClaim(item) && !yield(decode(item)) {
					return
				}
			}
		}
	}
}

func (db *DB) queryAll(ctx context.Context, input *dynamodb.QueryInput) (items []Item, err error) {
	for pages := dynamodb.NewQueryPaginator(db.Client, input); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, err
		}
		items = append(items, page.Items...)
	}
	return items, nil
}

func (db *DB) get(ctx context.Context, table *string, key Item) (Item, error) {
	out, err := db.Client.GetItem(ctx, &dynamodb.GetItemInput{TableName: table, Key: key, ConsistentRead: new(true)})
	if err != nil || len(out.Item) == 0 {
		return nil, err
	}
	return out.Item, nil
}
