// Command write is the Lambda function that serves the write routes.
package main

import (
	"os"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/googleplay/playapi"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/appstoreclaim"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/service/play"
	"github.com/payhook-dev/payhook/internal/service/write"
	"github.com/payhook-dev/payhook/internal/store"
)

func main() {
	warm := []awsconn.Service{awsconn.SecretsManager, awsconn.DynamoDB}
	env := awsconn.Start(warm,
		"PAYHOOK_STATE_TABLE", "PAYHOOK_EVENTS_TABLE", "PAYHOOK_ACCESS_TABLE", "PAYHOOK_LOOKUP_TABLE").WithCatalog()
	routes := &write.Routes{
		Store: store.Store{Backend: env.DB}, Settings: env.Settings, Log: env.Log, Now: time.Now,
		Secrets: secrets.Cached(env.AWS, os.Getenv, time.Now),
	}
	routes.Proofs = map[string]link.Proof{
		"appstore": appstoreclaim.Claims{Store: routes.Store, Settings: env.Settings, Now: time.Now}.Proof(),
	}
	if len(googleplay.Apps(env.Settings)) > 0 {
		google := &playapi.Google{Secrets: routes.Secrets, Clock: remote.Clock{Now: time.Now}}
		reader := &play.Reader{Store: env.DB, Google: google, Settings: env.Settings, Log: env.Log, Now: time.Now}
		routes.Proofs[googleplay.Name] = reader.Proof()
	}
	lambda.Start(web.Handler(routes.Handle))
}
