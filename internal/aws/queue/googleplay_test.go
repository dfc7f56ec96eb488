package queue_test

import (
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/aws/aws-lambda-go/events"

	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/provider/googleplay/playapi"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/play"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
)

func TestOnlyUnsettledPurchasesComeBack(t *testing.T) {
	clock, db := new(testkit.Clock), testkit.NewEmbedded(t)
	google := fakegoogle.New(clock.Now)
	defer google.Close()
	google.Put("sold", body.PlaySubscription("ACTIVE"))
	google.Fail("tokens/fresh", http.StatusGone)
	testkit.Ingest(t, db, clock, body.PlayNotice("subscription", "sold"), body.PlayNotice("subscription", "fresh"))

	var batch events.SQSEvent
	const of = "subscription/googleplay/"
	for i, text := range []string{of + "sold", of + "fresh", "no key", of + "sold", of + "fresh", of + "unheard"} {
		batch.Records = append(batch.Records, events.SQSMessage{
			MessageId: fmt.Sprint(i), Body: text,
			Attributes: map[string]string{"SentTimestamp": fmt.Sprint(clock.Now().UnixMilli())},
		})
	}
	handle := queue.PlayHandler(&play.Reader{
		Store: db, Settings: testkit.Settings(), Log: telemetry.New(io.Discard, "", clock.Now), Now: clock.Now,
		Google: &playapi.Google{
			Secrets: testkit.Secrets{googleplay.APIKey.Name: fakegoogle.KeyFile()},
			Base:    google.URL, Clock: remote.Clock{Now: clock.Now},
		},
	})
	testkit.Has(t, testkit.Must(handle(t.Context(), batch)).BatchItemFailures,
		[]body.M{{"itemIdentifier": "1"}, {"itemIdentifier": "4"}})
	testkit.Has(t, []int{google.Calls("v2/tokens"), google.Calls(":acknowledge")}, []int{2, 1})
}
