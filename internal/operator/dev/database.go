package dev

import (
	"context"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/payhook-dev/payhook/internal/aws/stream"
	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
)

// database is a store with the chores that AWS does for a deployed one.
type database struct {
	store store.Store
	drain func(context.Context, store.ChangeHandler) error
	// expire is nil where the database sees to that.
	expire func(context.Context, time.Time) error
}

func open(ctx context.Context, dir string, config local.Config, log *telemetry.Logger) (database, error) {
	if config.DynamoDB == "" {
		db, err := embedded.Open(ctx, dir)
		return database{store.Store{Backend: db}, db.Drain, db.Expire}, err
	}
	conn, db, err := config.Dynamo(ctx)
	if err != nil {
		return database{}, err
	}
	streams, err := local.NewTail(ctx, conn, db)
	drain := func(ctx context.Context, handle store.ChangeHandler) error {
		return streams.Drain(ctx, decoding(handle, log))
	}
	return database{store: store.Store{Backend: db}, drain: drain}, err
}

// decoding hands over the changes that stream records hold.
func decoding(handle store.ChangeHandler, log *telemetry.Logger) local.StreamHandler {
	return func(ctx context.Context, records []events.DynamoDBEventRecord) (int, error) {
		var changes []store.Change
		var places []int
		for i, record := range records {
			if change, relevant, err := stream.Decode(record); err != nil {
				// No retry will mend it, and it must not hold up the rest.
				log.Error(ctx, "unreadable change skipped", err)
			} else if relevant {
				changes, places = append(changes, change), append(places, i)
			}
		}
		done, err := handle(ctx, changes)
		return append(places, len(records))[done], err
	}
}
