// Command play is the Lambda function that reads the purchases that Google Play's
// notifications name, and acknowledges them.
package main

import (
	"os"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/provider/googleplay/playapi"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/play"
)

func main() {
	env := awsconn.Start(nil, "PAYHOOK_STATE_TABLE", "PAYHOOK_EVENTS_TABLE", "PAYHOOK_LOOKUP_TABLE")
	google := &playapi.Google{Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now), Clock: remote.Clock{Now: time.Now}}
	lambda.Start(queue.PlayHandler(&play.Reader{
		Store: env.DB, Google: google, Settings: env.Settings, Log: env.Log, Now: time.Now,
	}))
}
