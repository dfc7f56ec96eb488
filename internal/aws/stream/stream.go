// Package stream is the notifier's two AWS ends: DynamoDB stream records come in,
// and notifications go out to EventBridge.
package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

// reportMargin is kept back from Lambda's deadline, to report progress in.
const reportMargin = 2 * time.Second

// Batch is what the notify function is invoked with.
type Batch struct {
	events.DynamoDBEvent
	// Resent marks records from the failure bucket. One that fails again is
	// reported to the sender, who keeps it there.
	Resent bool `json:"resent,omitempty"`
}

// Response names the record that Lambda must resume from, if any.
type Response = events.DynamoDBEventResponse

// Function returns the Lambda handler for the tables' streams. It is [Handler],
// except that a record which no retry can help goes to the bucket, so that the
// records behind it need not wait.
func Function(n *notify.Notifier, bucket Bucket) func(context.Context, Batch) (Response, error) {
	return func(ctx context.Context, batch Batch) (Response, error) {
		if batch.Resent {
			return Handler(n)(ctx, batch.DynamoDBEvent)
		}
		ctx, cancel := withMargin(ctx)
		defer cancel()
		left, cause := announce(ctx, n, batch.Records)
		for cause != nil && lasting(cause) {
			key, err := bucket.Put(ctx, left[0], cause)
			if err != nil {
				return report(ctx, n.Log, left, errors.Join(cause, err)), nil
			}
			samples := []telemetry.Sample{telemetry.ChangesSetAside.Count(true)}
			n.Log.Log(ctx, slog.LevelError, "change set aside", samples,
				slog.String("key", key), slog.String("error", cause.Error()))
			left, cause = announce(ctx, n, left[1:])
		}
		return report(ctx, n.Log, left, cause), nil
	}
}

// Handler returns a handler that announces a batch's records, and reports the
// first that fails.
func Handler(n *notify.Notifier) func(context.Context, events.DynamoDBEvent) (Response, error) {
	return func(ctx context.Context, batch events.DynamoDBEvent) (Response, error) {
		ctx, cancel := withMargin(ctx)
		defer cancel()
		left, cause := announce(ctx, n, batch.Records)
		return report(ctx, n.Log, left, cause), nil
	}
}

func withMargin(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		return context.WithDeadline(ctx, deadline.Add(-reportMargin))
	}
	return context.WithCancel(ctx)
}

func report(ctx context.Context, log *telemetry.Logger, left []events.DynamoDBEventRecord, cause error) Response {
	if cause == nil {
		return Response{BatchItemFailures: []events.DynamoDBBatchItemFailure{}}
	}
	number := left[0].Change.SequenceNumber
	log.Error(ctx, "change not announced", cause, slog.String("sequence_number", number))
	return Response{BatchItemFailures: []events.DynamoDBBatchItemFailure{{ItemIdentifier: number}}}
}

// announce returns the records from the first that failed on, and that one's error.
func announce(
	ctx context.Context, n *notify.Notifier, records []events.DynamoDBEventRecord,
) (left []events.DynamoDBEventRecord, cause error) {
	var changes []store.Change
	var places []int
	for i, record := range records {
		change, relevant, err := Decode(record)
		if err != nil {
			left, cause = records[i:], err
			break
		}
		if relevant {
			changes, places = append(changes, change), append(places, i)
		}
	}
	if done, err := handle(ctx, n, changes); err != nil {
		failed := changes[done]
		subject := cmp.Or(failed.Forward, failed.Idle, failed.After.Key.String(), "a user's access")
		return records[places[done]:], fmt.Errorf("announce %s: %w", subject, err)
	}
	return left, cause
}

// handle turns a lone change's panic into an error, or it would hold up its shard
// for 20 hours. Lambda halves a batch that crashes until that change is alone.
func handle(ctx context.Context, n *notify.Notifier, changes []store.Change) (done int, err error) {
	if len(changes) != 1 {
		return n.HandleAll(ctx, changes)
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return 0, n.Handle(ctx, changes[0])
}

// Decode returns a record's change, and false if there is nothing to say about it.
func Decode(record events.DynamoDBEventRecord) (store.Change, bool, error) {
	return dynamo.DecodeChange(item(record.Change.OldImage), item(record.Change.NewImage))
}

// item converts the types of attribute that a change is read from. Each accessor
// panics on any type but its own.
func item(image map[string]events.DynamoDBAttributeValue) dynamo.Item {
	converted := make(dynamo.Item, len(image))
	for name, value := range image {
		switch value.DataType() {
		case events.DataTypeString:
			converted[name] = &types.AttributeValueMemberS{Value: value.String()}
		case events.DataTypeNumber:
			converted[name] = &types.AttributeValueMemberN{Value: value.Number()}
		case events.DataTypeStringSet:
			converted[name] = &types.AttributeValueMemberSS{Value: value.StringSet()}
		case events.DataTypeMap:
			converted[name] = &types.AttributeValueMemberM{Value: item(value.Map())}
		default:
			converted[name] = &types.AttributeValueMemberNULL{Value: true}
		}
	}
	return converted
}
