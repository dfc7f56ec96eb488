package stream_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sqs"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/aws/stream"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

type m = map[string]any

func TestOnlyWhatCanNeverSucceedIsSetAside(t *testing.T) {
	aws, clock := testkit.NewAWS(t), new(testkit.Clock)
	next := aws.Direct.Stream(t)
	testkit.Ingest(t, aws.Direct.DB, clock, body.Generic("succeeded", 0))
	var payment events.DynamoDBEventRecord
	for _, record := range next().Records {
		if _, relevant, _ := stream.Decode(record); relevant {
			payment = record
		}
	}
	unreadable := events.DynamoDBEventRecord{Change: events.DynamoDBStreamRecord{
		SequenceNumber: "1",
		NewImage:       map[string]events.DynamoDBAttributeValue{"pk": events.NewStringAttribute("nonsense")},
	}}

	bus := stream.Bus(eventbridge.NewFromConfig(aws.Conn.Config(awsconn.EventBridge)), "bus")
	send := queue.Sender(sqs.NewFromConfig(aws.Conn.Config(awsconn.SQS)), "queue")
	var fault func() error
	n := &notify.Notifier{
		Store:  store.Store{Backend: aws.DB},
		Policy: testkit.Settings().Policy,
		Log:    telemetry.New(io.Discard, "", clock.Now),
		Now:    clock.Now,
		Publishers: []notify.Publisher{bus, func(ctx context.Context, _ []notify.Notification) error {
			if fault != nil {
				return fault()
			}
			return send(ctx, 0, "ntf_1")
		}},
	}
	function := stream.Function(n, stream.Bucket{Client: s3.NewFromConfig(aws.Conn.Config(awsconn.S3)), Name: "bucket"})

	type replies = map[string]fakeaws.Reply
	ok := func(text string) fakeaws.Reply { return fakeaws.Reply{Status: http.StatusOK, Body: []byte(text)} }
	malformed := ok(`{"Entries":[{"ErrorCode":"MalformedDetail"}]}`)
	invalid, denied := fakeaws.Error(400, "ValidationException"), fakeaws.Error(403, "AccessDeniedException")
	for name, c := range map[string]struct {
		replies  replies
		fault    func() error
		resent   bool
		setAside bool
	}{
		"the bus is down":       {replies: replies{"events": fakeaws.Error(500, "InternalException")}},
		"the bus fails an item": {replies: replies{"events": ok(`{"Entries":[{"ErrorCode":"InternalFailure"}]}`)}},
		"the queue fails one":   {replies: replies{"sqs": ok(`{"Failed":[{"Id":"0","Code":"InternalError"}]}`)}},
		"a permission is gone":  {replies: replies{"dynamodb": denied}},
		"a conflict":            {fault: func() error { return fmt.Errorf("save: %w", store.ErrConflict) }},
		"time runs out":         {fault: func() error { return context.DeadlineExceeded }},
		"invalid, in an outage": {replies: replies{"events": invalid, "sqs": denied}},
		"invalid, and no S3":    {replies: replies{"events": invalid, "s3": {Status: http.StatusForbidden}}},
		"invalid, and resent":   {replies: replies{"events": invalid}, resent: true},

		"invalid":      {replies: replies{"events": invalid}, setAside: true},
		"malformed":    {replies: replies{"events": malformed}, setAside: true},
		"damaged data": {fault: func() error { return errors.New("cannot be read") }, setAside: true},
		"a panic":      {fault: func() error { panic("a bug") }, setAside: true},
	} {
		t.Run(name, func(t *testing.T) {
			fault = c.fault
			aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
				if reply, failing := c.replies[call.Service]; failing {
					return reply
				}
				return next()
			})
			record, before := payment, len(aws.ObjectKeys())
			record.EventID = name
			batch := stream.Batch{Resent: c.resent}
			batch.Records = append(batch.Records, record)
			want := m{"failures": []m{{"itemIdentifier": record.Change.SequenceNumber}}, "objects": 0}
			if c.setAside {
				want = m{"failures": []m{}, "objects": 1}
			}
			failures := testkit.Must(function(t.Context(), batch)).BatchItemFailures
			testkit.Has(t, m{"failures": failures, "objects": len(aws.ObjectKeys()) - before}, want)
		})
	}

	t.Run("an unreadable record is kept once, and holds up no other", func(t *testing.T) {
		fault = nil
		aws.Intercept(nil)
		before := len(aws.ObjectKeys())
		var batch stream.Batch
		batch.Records = append(batch.Records, unreadable, payment)
		for range 2 {
			aws.TakeEvents()
			testkit.Has(t, testkit.Must(function(t.Context(), batch)).BatchItemFailures, []m{})
			testkit.Has(t, aws.TakeEvents(), []m{{"DetailType": "payment.succeeded"}})
			testkit.Has(t, len(aws.ObjectKeys()), before+1)
		}
	})
}
