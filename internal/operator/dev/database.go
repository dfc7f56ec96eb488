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
	drain func(context.Context, func(context.Context, store.Change) error) error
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
	return database{store: store.Store{Backend: db}, drain: func(ctx context.Context, handle func(context.Context, store.Change) error) error {
		return streams.Drain(ctx, func(ctx context.Context, record events.DynamoDBEventRecord) error {
			change, relevant, err := stream.Decode(record)
			if err != nil {
				// No retry will mend it, and it must not hold up the rest.
				log.Error(ctx, "unreadable change skipped", err)
			} else if relevant {
				return handle(ctx, change)
			}
			return nil
		})
	}}, err
}
