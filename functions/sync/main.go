// Command sync is the Lambda function that reads Stripe's recent events on a
// schedule, and takes in those whose webhooks never came.
package main

import (
	"os"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/provider/stripe/stripeapi"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/store"
)

func main() {
	env := awsconn.Start(nil, "PAYHOOK_STATE_TABLE", "PAYHOOK_EVENTS_TABLE", "PAYHOOK_LOOKUP_TABLE")
	lambda.Start(sync.Scheduled{
		Syncer: sync.Syncer{
			API: stripeapi.API, Base: os.Getenv("PAYHOOK_STRIPE_API_BASE"), Clock: remote.Clock{Now: time.Now},
			Store: store.Store{Backend: env.DB}, Settings: env.Settings,
		},
		Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now), Log: env.Log,
	}.Run)
}
