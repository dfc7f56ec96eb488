// Command sweep is the Lambda function that runs every minute, and announces the
// changes of access that the clock alone has made. It also finishes erasures, and
// tells the commands which catalogue is in force.
package main

import (
	"context"
	"errors"
	"time"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/service/catalog"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
)

func main() {
	env := awsconn.Start(nil, "PAYHOOK_STATE_TABLE", "PAYHOOK_ACCESS_TABLE", "PAYHOOK_LOOKUP_TABLE",
		"PAYHOOK_EVENTS_TABLE", "PAYHOOK_DELIVERIES_TABLE").WithCatalog()
	// It needs no publishers: the access table's stream carries what it writes to the notify function.
	n := notify.New(store.Store{Backend: env.DB}, env.Settings, env.Log, time.Now)
	lambda.Start(func(ctx context.Context) error {
		reported := catalog.Report(ctx, env.DB, env.Settings.Policy.Plans.Catalog(), time.Now())
		return errors.Join(reported, n.ScheduledSweep(ctx))
	})
}
