// Package queue schedules deliveries through SQS, so that no function sleeps.
package queue

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sqs"
	"github.com/aws/aws-sdk-go-v2/service/sqs/types"
	"github.com/aws/smithy-go"

	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/deliver"
)

const (
	// A longer wait is several hops: a message that comes early is sent again.
	maxDelay = 900 * time.Second
	maxBatch = 10
)

// Sender returns the queue at url.
func Sender(client *sqs.Client, url string) deliver.Queue {
	return func(ctx context.Context, delay time.Duration, ids ...string) error {
		seconds := int32(math.Ceil(min(delay, maxDelay).Seconds()))
		for batch := range slices.Chunk(ids, maxBatch) {
			entries := make([]types.SendMessageBatchRequestEntry, len(batch))
			for i, id := range batch {
				entries[i] = types.SendMessageBatchRequestEntry{
					Id: new(strconv.Itoa(i)), MessageBody: &id, DelaySeconds: seconds,
				}
			}
			out, err := client.SendMessageBatch(ctx, &sqs.SendMessageBatchInput{QueueUrl: &url, Entries: entries})
			if err != nil {
				return fmt.Errorf("queue deliveries: %w", err)
			}
			if len(out.Failed) > 0 {
				first := out.Failed[0]
				refusal := &smithy.GenericAPIError{Code: aws.ToString(first.Code), Message: aws.ToString(first.Message)}
				return fmt.Errorf("queue deliveries: %d of %d refused: %w", len(out.Failed), len(batch), refusal)
			}
		}
		return nil
	}
}

// Handler returns the Lambda handler for the queue. It works on a batch's
// deliveries side by side, so that a slow one holds up no other, and reports the
// messages that SQS must bring back.
func Handler(
	dl *deliver.Deliverer, send deliver.Queue,
) func(context.Context, events.SQSEvent) (events.SQSEventResponse, error) {
	return func(ctx context.Context, batch events.SQSEvent) (events.SQSEventResponse, error) {
		failed := make([]bool, len(batch.Records))
		var group sync.WaitGroup
		for i, message := range batch.Records {
			id := message.Body
			if slices.ContainsFunc(batch.Records[:i], func(m events.SQSMessage) bool { return m.Body == id }) {
				continue // its twin stands for it
			}
			group.Go(func() {
				wait, pending, err := dl.Attempt(ctx, id)
				if pending {
					err = send(ctx, wait, id)
				}
				if failed[i] = err != nil; failed[i] {
					samples := []telemetry.Sample{telemetry.DeliveryErrors.Count(true)}
					dl.Log.Log(ctx, slog.LevelError, "delivery not handled", samples,
						slog.String("event_id", id), slog.String("error", err.Error()))
				}
			})
		}
		group.Wait()
		response := events.SQSEventResponse{BatchItemFailures: []events.SQSBatchItemFailure{}}
		for i, message := range batch.Records {
			if failed[i] {
				failure := events.SQSBatchItemFailure{ItemIdentifier: message.MessageId}
				response.BatchItemFailures = append(response.BatchItemFailures, failure)
			}
		}
		return response, nil
	}
}
