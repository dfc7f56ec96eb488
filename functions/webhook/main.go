// Command webhook is the Lambda function that receives webhooks.
package main

import (
	"os"
	"runtime"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/webhook"
)

func main() {
	// A function has one request at a time and a fraction of a core. A second
	// scheduler thread would spend an eighth of that looking for work.
	runtime.GOMAXPROCS(1)
	warm := []awsconn.Service{awsconn.SecretsManager, awsconn.DynamoDB}
	env := awsconn.Start(warm, "PAYHOOK_STATE_TABLE", "PAYHOOK_EVENTS_TABLE", "PAYHOOK_LOOKUP_TABLE")
	receiver := &webhook.Receiver{
		Store: env.DB, Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now),
		Settings: env.Settings, Log: env.Log, Now: time.Now,
	}
	lambda.Start(web.Handler(receiver.Handle))
}
