package cli_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"testing"

	"github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/stream"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

func TestResendingWhatWasSetAside(t *testing.T) {
	says(t, newRig(t).fails("resend"), "give --stack NAME")

	r, aws, s := deploy(t)
	bus := stream.Bus(eventbridge.NewFromConfig(aws.Conn.Config(awsconn.EventBridge)), "bus")
	function := lambda.NewHandler(stream.Function(&notify.Notifier{
		Store: s, Policy: testkit.Settings().Policy, Publishers: []notify.Publisher{bus},
		Log: telemetry.New(io.Discard, "", r.clock.Now), Now: r.clock.Now,
	}, stream.Bucket{Client: s3.NewFromConfig(aws.Conn.Config(awsconn.S3)), Name: "FailureBucket"}))
	next := aws.Direct.Stream(t)
	change := func(e body.Event) []byte {
		testkit.Ingest(t, s, r.clock, e)
		return testkit.Must(json.Marshal(next()))
	}

	// The function sets one payment aside, and Lambda a later one, under a key that sorts first.
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		if call.Service == "events" {
			return fakeaws.Error(400, "ValidationException")
		}
		return next()
	})
	testkit.Must(function.Invoke(t.Context(), change(body.Generic("succeeded", 0))))
	expired := m{"payload": string(change(body.Generic("failed", 1, m{"payment_id": "pay_2"})))}
	aws.PutObject("aws/lambda/uuid/shard/2030/01/01/batch", testkit.Must(json.Marshal(expired)))
	keys := aws.ObjectKeys()
	testkit.Has(t, len(keys), 2)

	aws.Function = function.Invoke
	says(t, r.fails("resend"), "1 failed again", "2 batch(es) stay")
	aws.Intercept(nil)
	aws.Function = func(context.Context, []byte) ([]byte, error) { return nil, errors.New("crashed") }
	says(t, r.fails("resend"), "2 batch(es) stay")
	aws.Function = function.Invoke
	says(t, r.run("resend", "--dry-run"), keys[0], keys[1], "ValidationException")
	testkit.Has(t, aws.ObjectKeys(), keys)
	testkit.Has(t, len(aws.TakeEvents()), 0)

	testkit.Has(t, r.json("resend"), m{"items": []m{{"key": keys[1], "changes": 1, "sent": 1}, {"key": keys[0]}}})
	testkit.Has(t, aws.TakeEvents(), []m{{"DetailType": "payment.succeeded"}, {"DetailType": "payment.failed"}})
	says(t, r.run("resend"), "Nothing is set aside.")
	testkit.Has(t, len(aws.TakeEvents()), 0)

	aws.PutObject("notes.txt", []byte("not payhook's"))
	says(t, r.fails("resend"), "no stream records")
	testkit.Has(t, aws.ObjectKeys(), []string{"notes.txt"})
}
