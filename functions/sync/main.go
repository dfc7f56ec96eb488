// Command sync is the Lambda function that reads the providers' APIs on a schedule,
// and takes in what their webhooks never brought.
package main

import (
	"os"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/provider/apis"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/store"
)

func main() {
	env := awsconn.Start(nil, "PAYHOOK_STATE_TABLE", "PAYHOOK_EVENTS_TABLE", "PAYHOOK_LOOKUP_TABLE")
	lambda.Start(sync.Scheduled{
		Syncer: sync.Syncer{
			Clock: remote.Clock{Now: time.Now}, Store: store.Store{Backend: env.DB}, Settings: env.Settings,
		},
		APIs: apis.All, Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now), Log: env.Log,
		Bases: map[string]string{"stripe": os.Getenv("PAYHOOK_STRIPE_API_BASE")},
	}.Run)
}
