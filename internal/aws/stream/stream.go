// Package stream is the notifier's two AWS ends: DynamoDB stream records come in,
// and notifications go out to EventBridge.
package stream

import (
	"context"
	"log/slog"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

// reportMargin is kept back from Lambda's deadline, to report progress in.
const reportMargin = 2 * time.Second

// Handler returns the Lambda handler for both tables' streams. It stops at the
// first record that fails, as Lambda will resume from there and order matters.
func Handler(n *notify.Notifier) func(context.Context, events.DynamoDBEvent) (events.DynamoDBEventResponse, error) {
	return func(ctx context.Context, batch events.DynamoDBEvent) (events.DynamoDBEventResponse, error) {
		if deadline, ok := ctx.Deadline(); ok {
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, deadline.Add(-reportMargin))
			defer cancel()
		}
		response := events.DynamoDBEventResponse{BatchItemFailures: []events.DynamoDBBatchItemFailure{}}
		for _, record := range batch.Records {
			change, relevant, err := Decode(record)
			if relevant && err == nil {
				err = n.Handle(ctx, change)
			}
			if err != nil {
				n.Log.Error(ctx, "change not announced", err,
					slog.String("sequence_number", record.Change.SequenceNumber), slog.String("record", change.After.Key.String()))
				response.BatchItemFailures = append(response.BatchItemFailures, events.DynamoDBBatchItemFailure{ItemIdentifier: record.Change.SequenceNumber})
				break
			}
		}
		return response, nil
	}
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
