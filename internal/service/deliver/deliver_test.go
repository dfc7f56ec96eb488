package deliver_test

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/sqs"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

type m = map[string]any

const older, newer = "whsec_b2xkZXIgb2xkZXIgb2xkZXIgb2xkZXIh", "whsec_bmV3ZXIgbmV3ZXIgbmV3ZXIgbmV3ZXI="

// rig is the deliver function with its queue.
type rig struct {
	*deliver.Deliverer
	t     *testing.T
	aws   *fakeaws.AWS
	send  deliver.Queue
	clock *testkit.Clock
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func answering(status int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }
}

func newRig(t *testing.T, url string, settings ...string) *rig {
	r := &rig{t: t, aws: new(fakeaws.AWS), clock: new(testkit.Clock)}
	r.send = queue.Sender(sqs.NewFromConfig(awsconn.Local(serve(t, r.aws)).Config(awsconn.SQS)), "queue")
	r.Deliverer = &deliver.Deliverer{
		Store:    store.Store{Backend: testkit.NewEmbedded(t)},
		Secrets:  testkit.Secrets{secret.Notify.Name: older + "," + newer},
		Settings: testkit.Settings(append(settings, "PAYHOOK_NOTIFY_URL", url)...), Client: deliver.NewClient(),
		Log: telemetry.New(io.Discard, "", r.clock.Now), Now: r.clock.Now,
	}
	return r
}

func (r *rig) publish(ids ...string) {
	for _, id := range ids {
		text := `{"event_id":"` + id + `","event_type":"invoice.paid","data":{}}`
		n := notify.Notification{ID: id, Type: notify.InvoicePaid, Body: []byte(text)}
		testkit.OK(r.t, deliver.Publisher(r.Store, r.send, time.Hour, r.Now)(r.t.Context(), []notify.Notification{n}))
	}
}

// step waits out the queued messages' delay, and hands them over as a batch.
func (r *rig) step() (delay int, failures []events.SQSBatchItemFailure, more bool) {
	var batch events.SQSEvent
	for _, message := range r.aws.TakeMessages() {
		id := message.MessageBody
		delay = message.DelaySeconds
		batch.Records = append(batch.Records, events.SQSMessage{MessageId: "m_" + id, Body: id})
	}
	r.clock.Advance(time.Duration(delay) * time.Second)
	response := testkit.Must(queue.Handler(r.Deliverer, r.send)(r.t.Context(), batch))
	return delay, response.BatchItemFailures, len(batch.Records) > 0
}

// run delivers one notification to the end, and returns its log entry and each message's delay.
func (r *rig) run() (d store.Delivery, delays []int) {
	r.publish("ntf_1")
	for delay, failures, more := r.step(); more; delay, failures, more = r.step() {
		testkit.Has(r.t, failures, []m{})
		delays = append(delays, delay)
	}
	return testkit.Must(r.Store.Delivery(r.t.Context(), "ntf_1")), delays
}

func TestTheRetrySchedule(t *testing.T) {
	stamps := make(chan string, 10)
	d, delays := newRig(t, serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		stamps <- r.Header.Get("Webhook-Id") + "@" + r.Header.Get("Webhook-Timestamp")[8:]
		w.WriteHeader(http.StatusBadGateway)
	}))).run()
	testkit.Has(t, delays, []int{0, 2, 4, 8, 16, 32})
	testkit.Has(t, d, m{
		"status": "abandoned", "attempts": 6, "last_error": "HTTP 502",
		"created_at": testkit.Epoch, "last_attempt_at": testkit.Epoch.Add(62 * time.Second),
	})
	for _, second := range []string{"00", "02", "06", "14", "30", "62"} {
		testkit.Has(t, <-stamps, "ntf_1@"+second)
	}
}

func TestADeliveryKeepsItsUserAndAForgottenOnesBodyOnlyUntilDelivered(t *testing.T) {
	r := newRig(t, serve(t, answering(200)))
	testkit.OK(t, deliver.Publisher(r.Store, r.send, time.Hour, r.Now)(t.Context(), []notify.Notification{
		{ID: "kept", User: "u1", Body: []byte("{}")},
		{ID: "erased", Erase: true, Body: []byte("{}")},
	}))
	r.step()
	kept := testkit.Must(r.Store.Delivery(t.Context(), "kept"))
	erased := testkit.Must(r.Store.Delivery(t.Context(), "erased"))
	testkit.Has(t, kept, m{"user_id": "u1", "status": "delivered"})
	testkit.Has(t, []int{len(kept.Body), len(erased.Body)}, []int{2, 0})
}

func TestAWaitOfHoursHopsThroughTheQueue(t *testing.T) {
	d, delays := newRig(t, serve(t, answering(500)), "PAYHOOK_RETRY_SCHEDULE", "1h5m").run()
	testkit.Has(t, delays, []int{0, 900, 900, 900, 900, 300})
	testkit.Has(t, d, m{"status": "abandoned", "attempts": 2})
}

func TestEachKindOfAnswer(t *testing.T) {
	delivered := m{"status": "delivered", "attempts": 1}
	failed := m{"status": "failed", "attempts": 1}
	abandoned := m{"status": "abandoned", "attempts": 6}
	closed := httptest.NewServer(answering(200))
	closed.Close()
	untrusted := httptest.NewUnstartedServer(answering(200))
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	endless := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 32<<10))
		}
	})

	cases := map[string]m{
		closed.URL + "/?token=hunter2": abandoned, untrusted.URL: failed, serve(t, endless): delivered,
		serve(t, http.RedirectHandler(serve(t, answering(200)), http.StatusTemporaryRedirect)): failed,
	}
	for status, want := range map[int]m{
		200: delivered, 204: delivered,
		400: failed, 401: failed, 404: failed, 410: failed,
		408: abandoned, 429: abandoned, 500: abandoned, 503: abandoned,
	} {
		cases[serve(t, answering(status))] = want
	}
	for url, want := range cases {
		d, _ := newRig(t, url).run()
		if testkit.Has(t, d, want); strings.Contains(d.LastError, "hunter2") {
			t.Errorf("logged %q", d.LastError)
		}
	}
}

func TestATimeOutIsRetried(t *testing.T) {
	release := make(chan bool)
	defer close(release)
	r := newRig(t, serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release })))
	testkit.Has(t, r.Client.Timeout, 30*time.Second)
	r.Client.Timeout = 10 * time.Millisecond
	d, _ := r.run()
	testkit.Has(t, d, m{"status": "abandoned", "attempts": 6})
}

func TestAHangingDeliveryHoldsUpNoOtherAndTwinsPostOnce(t *testing.T) {
	var requests atomic.Int32
	quickDone := make(chan bool)
	r := newRig(t, serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if requests.Add(1); r.Header.Get("Webhook-Id") == "quick" {
			close(quickDone)
		}
		<-quickDone
	})))
	r.publish("slow", "slow", "quick")
	r.step()
	r.publish("slow")
	testkit.OK(t, r.send(t.Context(), 0, "quick", "expired"))
	r.step()
	logged := testkit.Must(store.Collect(r.Store.Deliveries(t.Context(), store.Range{})))
	testkit.Has(t, logged, []m{{"status": "delivered"}, {"status": "delivered"}})
	testkit.Has(t, requests.Load(), 2)
}

func TestPayhooksOwnFaultsBringTheMessageBack(t *testing.T) {
	r := newRig(t, serve(t, answering(500)))
	r.publish("ntf_1")
	r.aws.Intercept(func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply {
		const refusal = `{"Failed":[{"Id":"0","Code":"InternalError","SenderFault":false}]}`
		return fakeaws.Reply{Status: 200, Body: []byte(refusal)}
	})
	_, failures, _ := r.step()
	testkit.Has(t, failures, []m{{"itemIdentifier": "m_ntf_1"}})

	r.aws.Intercept(nil)
	r.Secrets = testkit.Secrets{}
	r.publish("ntf_2")
	_, failures, _ = r.step()
	testkit.Has(t, failures, []m{{"itemIdentifier": "m_ntf_2"}})
	testkit.Has(t, testkit.Must(r.Store.Delivery(t.Context(), "ntf_2")), m{"status": "pending", "attempts": 0})
}

func TestTheStandardWebhooksLibraryVerifiesUnderEitherSecret(t *testing.T) {
	const other = "whsec_b3RoZXIgb3RoZXIgb3RoZXIgb3RoZXIh"
	for key, want := range map[string]string{older: "delivered", newer: "delivered", other: "failed"} {
		r := newRig(t, serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			verifier := testkit.Must(standardwebhooks.NewWebhook(key))
			if verifier.Verify(testkit.Must(io.ReadAll(r.Body)), r.Header) != nil {
				w.WriteHeader(http.StatusUnauthorized)
			}
		})))
		r.Now = time.Now // the library reads the real clock
		d, _ := r.run()
		testkit.Has(t, d, m{"status": want})
	}
}

func TestASecondPayhookAcceptsOurSignature(t *testing.T) {
	clock, s := new(testkit.Clock), store.Store{Backend: testkit.NewEmbedded(t)}
	second := &webhook.Receiver{
		Store: s, Secrets: testkit.Secrets{"payments": older}, Settings: testkit.Settings(),
		Log: telemetry.New(io.Discard, "", clock.Now), Now: clock.Now,
	}
	d, _ := newRig(t, serve(t, web.Handler(second.Handle))+"/webhooks/payments").run()
	testkit.Has(t, d, m{"status": "delivered"})
	testkit.Has(t, testkit.Must(s.Event(t.Context(), "payments/ntf_1")), m{"type": "invoice.paid"})
}
