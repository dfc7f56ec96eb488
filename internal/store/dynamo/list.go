package dynamo

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"golang.org/x/sync/errgroup"

	"github.com/payhook-dev/payhook/internal/store"
)

const (
	timeIndex    = "by_time"
	subjectIndex = "by_subject"

	// A shard's pages start small, for a short listing, and grow for a long one.
	firstPageItems = 16
	lastPageItems  = 2048
)

// cursor reads one partition of an index, newest first.
type cursor struct {
	input dynamodb.QueryInput
	items []Item
	done  bool
}

func (c *cursor) fill(ctx context.Context, client *dynamodb.Client) error {
	for len(c.items) == 0 && !c.done {
		out, err := client.Query(ctx, &c.input)
		if err != nil {
			return err
		}
		c.items, c.done = out.Items, len(out.LastEvaluatedKey) == 0
		c.input.ExclusiveStartKey, c.input.Limit = out.LastEvaluatedKey, new(min(*c.input.Limit*4, lastPageItems))
	}
	return nil
}

// Entries implements [store.Backend] by merging the shards.
func (db *DB) Entries(ctx context.Context, log store.Log, r store.Range) iter.Seq2[store.Entry, error] {
	return func(yield func(store.Entry, error) bool) {
		low, high := r.Bounds()
		if low >= high {
			return
		}
		cursors := db.cursors(log, r)
		var group errgroup.Group
		for _, c := range cursors {
			group.Go(func() error { return c.fill(ctx, db.Client) })
		}
		err := group.Wait()
		for err == nil {
			cursors = slices.DeleteFunc(cursors, func(c *cursor) bool { return len(c.items) == 0 })
			if len(cursors) == 0 {
				return
			}
			newest := slices.MaxFunc(cursors, func(a, b *cursor) int {
				return strings.Compare(strOf(a.items[0]["position"]), strOf(b.items[0]["position"]))
			})
			entry, bad := decodeEntry(newest.items[0])
			// BETWEEN includes its upper bound, and the range does not.
			if entry.Position < high && (entry.Unresolved || !r.Unresolved) && !yield(entry, bad) {
				return
			}
			newest.items = newest.items[1:]
			err = newest.fill(ctx, db.Client)
		}
		yield(store.Entry{}, err)
	}
}

func (db *DB) cursors(log store.Log, r store.Range) []*cursor {
	index, attribute, partitions := subjectIndex, "subject", []string{r.Subject}
	if r.Subject == "" {
		index, attribute, partitions = timeIndex, shardAttribute, nil
		for n := range shards {
			if partitions = append(partitions, unresolvedShards+strconv.Itoa(n)); !r.Unresolved {
				partitions = append(partitions, resolvedShards+strconv.Itoa(n))
			}
		}
	}
	low, high := r.Bounds()
	cursors := make([]*cursor, len(partitions))
	for i, partition := range partitions {
		cursors[i] = &cursor{input: dynamodb.QueryInput{
			TableName: db.table(log), IndexName: &index,
			ScanIndexForward: new(false), Limit: new(int32(firstPageItems)),
			KeyConditionExpression:    new("#partition = :partition AND #position BETWEEN :low AND :high"),
			ExpressionAttributeNames:  map[string]string{"#partition": attribute, "#position": "position"},
			ExpressionAttributeValues: Item{":partition": str(partition), ":low": str(low), ":high": str(high)},
		}}
	}
	return cursors
}
