package local

import (
	"context"
	"errors"
	"fmt"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	dbtypes "github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/aws-sdk-go-v2/service/dynamodbstreams"
	"github.com/aws/aws-sdk-go-v2/service/dynamodbstreams/types"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

// Tail follows the streams of local tables, which is what Lambda does for a
// deployed stack. It keeps its place in the deliveries
// table, which has no stream, so a restart neither skips nor starts over.
type Tail struct {
	db      *dynamo.DB
	streams *dynamodbstreams.Client
	arns    []*string
	// places holds the last sequence number handled, by stream and shard.
	places map[string]string
}

// NewTail finds the streams of db's tables.
func NewTail(ctx context.Context, conn *awsconn.Conn, db *dynamo.DB) (*Tail, error) {
	t := &Tail{db: db, streams: dynamodbstreams.NewFromConfig(conn.Config(awsconn.DynamoDB)), places: map[string]string{}}
	for _, table := range []string{db.Tables.State, db.Tables.Events} {
		out, err := db.Client.DescribeTable(ctx, &dynamodb.DescribeTableInput{TableName: &table})
		if err != nil {
			return nil, fmt.Errorf("find the stream of %s: %w", table, err)
		}
		t.arns = append(t.arns, out.Table.LatestStreamArn)
	}
	return t, nil
}

// Drain hands over the new records in order, at least once each, and stops at
// the first that handle refuses.
func (t *Tail) Drain(ctx context.Context, handle func(context.Context, events.DynamoDBEventRecord) error) error {
	for _, arn := range t.arns {
		out, err := t.streams.DescribeStream(ctx, &dynamodbstreams.DescribeStreamInput{StreamArn: arn})
		if err != nil {
			return fmt.Errorf("list shards: %w", err)
		}
		for _, shard := range out.StreamDescription.Shards {
			if err := t.drainShard(ctx, arn, shard.ShardId, handle); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *Tail) drainShard(ctx context.Context, arn, shard *string, handle func(context.Context, events.DynamoDBEventRecord) error) error {
	name := "#place/" + *arn + "/" + *shard
	place, err := t.place(ctx, name)
	if err != nil {
		return err
	}
	input := &dynamodbstreams.GetShardIteratorInput{StreamArn: arn, ShardId: shard, ShardIteratorType: types.ShardIteratorTypeTrimHorizon}
	if place != "" {
		input.ShardIteratorType, input.SequenceNumber = types.ShardIteratorTypeAfterSequenceNumber, &place
	}
	start, err := t.streams.GetShardIterator(ctx, input)
	if _, trimmed := errors.AsType[*types.TrimmedDataAccessException](err); trimmed {
		t.places[name] = ""
		return nil
	}
	if err != nil {
		return fmt.Errorf("open shard: %w", err)
	}
	for iterator := start.ShardIterator; iterator != nil; {
		out, err := t.streams.GetRecords(ctx, &dynamodbstreams.GetRecordsInput{ShardIterator: iterator, Limit: new(int32(200))})
		if err != nil || len(out.Records) == 0 {
			return err
		}
		for _, record := range out.Records {
			if err = handle(ctx, asLambda(record)); err != nil {
				break
			}
			t.places[name] = aws.ToString(record.Dynamodb.SequenceNumber)
		}
		if err = errors.Join(err, t.save(context.WithoutCancel(ctx), name)); err != nil {
			return err
		}
		iterator = out.NextShardIterator
	}
	return nil
}

func placeKey(name string) dynamo.Item {
	return dynamo.Item{"event_id": &dbtypes.AttributeValueMemberS{Value: name}}
}

func (t *Tail) place(ctx context.Context, name string) (string, error) {
	if _, known := t.places[name]; !known {
		out, err := t.db.Client.GetItem(ctx, &dynamodb.GetItemInput{TableName: &t.db.Tables.Deliveries, Key: placeKey(name), ConsistentRead: new(true)})
		if err != nil {
			return "", fmt.Errorf("read the place in the stream: %w", err)
		}
		t.places[name] = ""
		if place, ok := out.Item["place"].(*dbtypes.AttributeValueMemberS); ok {
			t.places[name] = place.Value
		}
	}
	return t.places[name], nil
}

func (t *Tail) save(ctx context.Context, name string) error {
	item := placeKey(name)
	item["format"] = &dbtypes.AttributeValueMemberN{Value: fmt.Sprint(store.Format)}
	item["place"] = &dbtypes.AttributeValueMemberS{Value: t.places[name]}
	_, err := t.db.Client.PutItem(ctx, &dynamodb.PutItemInput{TableName: &t.db.Tables.Deliveries, Item: item})
	return err
}

func asLambda(record types.Record) events.DynamoDBEventRecord {
	return events.DynamoDBEventRecord{
		EventID: aws.ToString(record.EventID), EventName: string(record.EventName), EventSource: "aws:dynamodb",
		Change: events.DynamoDBStreamRecord{
			SequenceNumber: aws.ToString(record.Dynamodb.SequenceNumber), StreamViewType: string(record.Dynamodb.StreamViewType),
			Keys: image(record.Dynamodb.Keys), OldImage: image(record.Dynamodb.OldImage), NewImage: image(record.Dynamodb.NewImage),
		},
	}
}

func image(item map[string]types.AttributeValue) map[string]events.DynamoDBAttributeValue {
	converted := make(map[string]events.DynamoDBAttributeValue, len(item))
	for name, attribute := range item {
		switch v := attribute.(type) {
		case *types.AttributeValueMemberS:
			converted[name] = events.NewStringAttribute(v.Value)
		case *types.AttributeValueMemberN:
			converted[name] = events.NewNumberAttribute(v.Value)
		case *types.AttributeValueMemberB:
			converted[name] = events.NewBinaryAttribute(v.Value)
		case *types.AttributeValueMemberSS:
			converted[name] = events.NewStringSetAttribute(v.Value)
		case *types.AttributeValueMemberM:
			converted[name] = events.NewMapAttribute(image(v.Value))
		default:
			converted[name] = events.NewNullAttribute()
		}
	}
	return converted
}
