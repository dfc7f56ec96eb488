package testkit

import (
	"context"
	"encoding/json"
	"testing"

	"github.com/aws/aws-lambda-go/events"

	"github.com/payhook-dev/payhook/internal/operator/local"
)

// Stream returns a function that reads what is new in the tables' real streams,
// as a batch that has been through Lambda's JSON.
func (d Dynamo) Stream(t testing.TB) func() events.DynamoDBEvent {
	streams := Must(local.NewTail(t.Context(), d.Conn, d.DB))
	return func() (batch events.DynamoDBEvent) {
		var records []events.DynamoDBEventRecord
		OK(t, streams.Drain(t.Context(), func(_ context.Context, page []events.DynamoDBEventRecord) (int, error) {
			records = append(records, page...)
			return len(page), nil
		}))
		OK(t, json.Unmarshal(Must(json.Marshal(records)), &batch.Records))
		return batch
	}
}
