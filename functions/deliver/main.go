// Command deliver is the Lambda function that posts queued notifications to the
// app's URL.
package main

import (
	"os"
	"time"

	"github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-sdk-go-v2/service/sqs"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/store"
)

func main() {
	env := awsconn.Start(nil, "PAYHOOK_DELIVERIES_TABLE", "PAYHOOK_QUEUE_URL")
	deliverer := &deliver.Deliverer{
		Store: store.Store{Backend: env.DB}, Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now),
		Settings: env.Settings, Client: deliver.NewClient(), Log: env.Log, Now: time.Now,
	}
	send := queue.Sender(sqs.NewFromConfig(env.AWS.Config(awsconn.SQS)), os.Getenv("PAYHOOK_QUEUE_URL"))
	lambda.Start(queue.Handler(deliverer, send))
}
