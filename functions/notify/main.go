// Command notify is the Lambda function that turns the tables' streams into
// notifications, for EventBridge and the delivery queue.
package main

import (
	"os"
	"time"

	"github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sqs"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/aws/stream"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/service/play"
	"github.com/payhook-dev/payhook/internal/store"
)

func main() {
	env := awsconn.Start(nil,
		"PAYHOOK_STATE_TABLE", "PAYHOOK_EVENTS_TABLE", "PAYHOOK_DELIVERIES_TABLE", "PAYHOOK_ACCESS_TABLE",
		"PAYHOOK_LOOKUP_TABLE", "PAYHOOK_BUS", "PAYHOOK_QUEUE_URL", "PAYHOOK_FAILURE_BUCKET").WithCatalog()
	n := notify.New(store.Store{Backend: env.DB}, env.Settings, env.Log, time.Now)
	queues := sqs.NewFromConfig(env.AWS.Config(awsconn.SQS))
	if url := os.Getenv("PAYHOOK_PLAY_QUEUE_URL"); url != "" {
		n.Followers = append(n.Followers, play.Follower(queue.PlaySender(queues, url)))
	}
	if env.Settings.NotifyURL != "" {
		send := queue.Sender(queues, os.Getenv("PAYHOOK_QUEUE_URL"))
		n.Publishers = append(n.Publishers, deliver.Publisher(n.Store, send, env.Settings.Retention, time.Now))
	}
	bus := eventbridge.NewFromConfig(env.AWS.Config(awsconn.EventBridge))
	n.Publishers = append(n.Publishers, stream.Bus(bus, os.Getenv("PAYHOOK_BUS")))
	lambda.Start(stream.Function(n, stream.Bucket{
		Client: s3.NewFromConfig(env.AWS.Config(awsconn.S3)),
		Name:   os.Getenv("PAYHOOK_FAILURE_BUCKET"),
	}))
}
