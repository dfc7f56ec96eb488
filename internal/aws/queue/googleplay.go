package queue

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/sqs"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/play"
)

// reportMargin is kept back from Lambda's deadline, to report in.
const reportMargin = 5 * time.Second

// PlaySender returns the queue of Google Play purchases at url. It is a FIFO queue
// with a group for each purchase. So no two instances work on one purchase, and the
// age of its oldest message counts those that keep failing, as a standard queue's does not.
func PlaySender(client *sqs.Client, url string) play.Queue {
	return func(ctx context.Context, key billing.Key, version int64) error {
		group := fmt.Sprintf("%x", sha256.Sum256([]byte(key.String())))
		_, err := client.SendMessage(ctx, &sqs.SendMessageInput{
			QueueUrl: &url, MessageBody: new(key.String()),
			MessageGroupId: &group, MessageDeduplicationId: new(group + "." + strconv.FormatInt(version, 10)),
		})
		if err != nil {
			return fmt.Errorf("queue a purchase: %w", err)
		}
		return nil
	}
}

// PlayHandler returns the Lambda handler for that queue. It settles a batch's purchases
// side by side, each once, and reports the messages that SQS must bring back.
func PlayHandler(r *play.Reader) func(context.Context, events.SQSEvent) (events.SQSEventResponse, error) {
	return func(ctx context.Context, batch events.SQSEvent) (events.SQSEventResponse, error) {
		if deadline, limited := ctx.Deadline(); limited {
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, deadline.Add(-reportMargin))
			defer cancel()
		}
		done := map[string]*bool{}
		var group sync.WaitGroup
		for _, message := range batch.Records {
			if done[message.Body] != nil {
				continue // an earlier one stands for it
			}
			settled := new(true)
			done[message.Body] = settled
			key, err := billing.ParseKey(message.Body)
			if err != nil {
				r.Log.Error(ctx, "message dropped", err)
				continue
			}
			sent, _ := strconv.ParseInt(message.Attributes["SentTimestamp"], 10, 64) // SQS always sets it
			group.Go(func() { *settled = r.Settle(ctx, key, time.UnixMilli(sent)) })
		}
		group.Wait()
		response := events.SQSEventResponse{BatchItemFailures: []events.SQSBatchItemFailure{}}
		for _, message := range batch.Records {
			if !*done[message.Body] {
				failure := events.SQSBatchItemFailure{ItemIdentifier: message.MessageId}
				response.BatchItemFailures = append(response.BatchItemFailures, failure)
			}
		}
		return response, nil
	}
}
