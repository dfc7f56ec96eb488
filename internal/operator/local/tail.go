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
	streams := dynamodbstreams.NewFromConfig(conn.Config(awsconn.DynamoDB))
	t := &Tail{db: db, streams: streams, places: map[string]string{}}
	for _, table := range []string{db.Tables.State, db.Tables.Events, db.Tables.Access} {
		out, err := db.Client.DescribeTable(ctx, &dynamodb.DescribeTableInput{TableName: &table})
		if err != nil {
			return nil, fmt.Errorf("find the stream of %s: %w", table, err)
		}
		t.arns = append(t.arns, out.Table.LatestStreamArn)
	}
	return t, nil
}

// StreamHandler handles stream records, and returns how many at the start of the
// list need not be handed over again.
type StreamHandler func(context.Context, []events.DynamoDBEventRecord) (done int, err error)

// Drain hands over the new records in order, at least once each, and stops at
// the first that handle refuses. The streams take turns, a page at a time.
func (t *Tail) Drain(ctx context.Context, handle StreamHandler) error {
	for more := true; more; {
		more = false
		for _, arn := range t.arns {
			out, err := t.streams.DescribeStream(ctx, &dynamodbstreams.DescribeStreamInput{StreamArn: arn})
			if err != nil {
				return fmt.Errorf("list shards: %w", err)
			}
			for _, shard := range out.StreamDescription.Shards {
				handled, err := t.page(ctx, arn, shard.ShardId, handle)
				if err != nil {
					return err
				}
				more = more || handled
			}
		}
	}
	return nil
}

// page hands over a shard's next records, and reports whether it had any.
func (t *Tail) page(ctx context.Context, arn, shard *string, handle StreamHandler) (bool, error) {
	name := "#place/" + *arn + "/" + *shard
	place, err := t.place(ctx, name)
	if err != nil {
		return false, err
	}
	input := &dynamodbstreams.GetShardIteratorInput{
		StreamArn: arn, ShardId: shard, ShardIteratorType: types.ShardIteratorTypeTrimHorizon,
	}
	if place != "" {
		input.ShardIteratorType, input.SequenceNumber = types.ShardIteratorTypeAfterSequenceNumber, &place
	}
	start, err := t.streams.GetShardIterator(ctx, input)
	if _, trimmed := errors.AsType[*types.TrimmedDataAccessException](err); trimmed {
		t.places[name] = ""
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("open shard: %w", err)
	}
	out, err := t.streams.GetRecords(ctx, &dynamodbstreams.GetRecordsInput{
		ShardIterator: start.ShardIterator, Limit: new(int32(500)),
	})
	if err != nil || len(out.Records) == 0 {
		return false, err
	}
	records := make([]events.DynamoDBEventRecord, len(out.Records))
	for i, record := range out.Records {
		records[i] = asLambda(record)
	}
	done, err := handle(ctx, records)
	if done > 0 {
		t.places[name] = records[done-1].Change.SequenceNumber
		err = errors.Join(err, t.save(context.WithoutCancel(ctx), name))
	}
	return true, err
}

func placeKey(name string) dynamo.Item {
	return dynamo.Item{"event_id": &dbtypes.AttributeValueMemberS{Value: name}}
}

func (t *Tail) place(ctx context.Context, name string) (string, error) {
	if _, known := t.places[name]; !known {
		out, err := t.db.Client.GetItem(ctx, &dynamodb.GetItemInput{
			TableName: &t.db.Tables.Deliveries, Key: placeKey(name), ConsistentRead: new(true),
		})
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
			SequenceNumber: aws.ToString(record.Dynamodb.SequenceNumber),
			StreamViewType: string(record.Dynamodb.StreamViewType),
			Keys:           image(record.Dynamodb.Keys),
			OldImage:       image(record.Dynamodb.OldImage), NewImage: image(record.Dynamodb.NewImage),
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
