// Command webhook is the Lambda function that receives webhooks.
package main

import (
	"context"
	"net/http/httptrace"
	"os"
	"sync"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

func main() {
	warm := []awsconn.Service{awsconn.SecretsManager, awsconn.DynamoDB}
	env := awsconn.Start(warm, "PAYHOOK_STATE_TABLE", "PAYHOOK_EVENTS_TABLE", "PAYHOOK_LOOKUP_TABLE")
	receiver := &webhook.Receiver{
		Store: &ingest.Recent{Backend: env.DB}, Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now),
		Settings: env.Settings, Log: env.Log, Now: time.Now,
	}
	// The first request has to wait for its secret, which is the time to get ready to store it.
	var first sync.Once
	waiting := &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { go dynamo.Warm() }}
	lambda.Start(web.Handler(func(ctx context.Context, r web.Request) web.Response {
		first.Do(func() { ctx = httptrace.WithClientTrace(ctx, waiting) })
		return receiver.Handle(ctx, r)
	}))
}
