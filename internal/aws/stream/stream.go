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
		return inOrder(ctx, n.Log, batch.Records, func(ctx context.Context, record events.DynamoDBEventRecord) error {
			cause := announce(ctx, n, record)
			if cause == nil || !lasting(cause) {
				return cause
			}
			key, err := bucket.Put(ctx, record, cause)
			if err != nil {
				return errors.Join(cause, err)
			}
			samples := []telemetry.Sample{telemetry.ChangesSetAside.Count(true)}
			n.Log.Log(ctx, slog.LevelError, "change set aside", samples,
				slog.String("key", key), slog.String("error", cause.Error()))
			return nil
		}), nil
	}
}

// Handler returns a handler that announces a batch's records, and reports the
// first that fails.
func Handler(n *notify.Notifier) func(context.Context, events.DynamoDBEvent) (Response, error) {
	return func(ctx context.Context, batch events.DynamoDBEvent) (Response, error) {
		return inOrder(ctx, n.Log, batch.Records, func(ctx context.Context, record events.DynamoDBEventRecord) error {
			return announce(ctx, n, record)
		}), nil
	}
}

// inOrder stops at the first record that fails, as Lambda will resume from there
// and order matters.
func inOrder(
	ctx context.Context, log *telemetry.Logger, records []events.DynamoDBEventRecord,
	handle func(context.Context, events.DynamoDBEventRecord) error,
) Response {
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline.Add(-reportMargin))
		defer cancel()
	}
	for _, record := range records {
		if err := handle(ctx, record); err != nil {
			number := record.Change.SequenceNumber
			log.Error(ctx, "change not announced", err, slog.String("sequence_number", number))
			return Response{BatchItemFailures: []events.DynamoDBBatchItemFailure{{ItemIdentifier: number}}}
		}
	}
	return Response{BatchItemFailures: []events.DynamoDBBatchItemFailure{}}
}

func announce(ctx context.Context, n *notify.Notifier, record events.DynamoDBEventRecord) (err error) {
	// A record that crashed the function would hold up its shard for 20 hours.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	change, relevant, err := Decode(record)
	if err != nil || !relevant {
		return err
	}
	if err = n.Handle(ctx, change); err != nil {
		return fmt.Errorf("announce %s: %w", cmp.Or(change.Forward, change.After.Key.String(), "a change"), err)
	}
	return nil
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
