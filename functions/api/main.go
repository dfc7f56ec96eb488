// Command api is the Lambda function that serves the read routes.
package main

import (
	"os"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/api"
	"github.com/payhook-dev/payhook/internal/service/ledger"
)

func main() {
	warm := []awsconn.Service{awsconn.SecretsManager, awsconn.DynamoDB}
	env := awsconn.Start(warm, "PAYHOOK_STATE_TABLE", "PAYHOOK_ACCESS_TABLE").WithCatalog()
	reads := &api.API{
		Ledger:  ledger.Ledger{Store: env.DB, Policy: env.Settings.Policy, Now: time.Now},
		Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now), Log: env.Log,
	}
	lambda.Start(web.Handler(reads.Handle))
}
