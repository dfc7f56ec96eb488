package notify_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge"
	"github.com/aws/aws-sdk-go-v2/service/sqs"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/aws/queue"
	"github.com/payhook-dev/payhook/internal/aws/stream"
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/service/deliver"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

type m = body.M

type notification struct {
	ID   string `json:"event_id"`
	Type string `json:"event_type"`
	Data m
}

// rig is the notify function, fed by DynamoDB Local's streams.
type rig struct {
	t        *testing.T
	aws      *testkit.AWS
	clock    *testkit.Clock
	log      *testkit.Buffer
	notifier *notify.Notifier
	next     func() events.DynamoDBEvent
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, aws: testkit.NewAWS(t), clock: new(testkit.Clock), log: new(testkit.Buffer)}
	s := store.Store{Backend: r.aws.Direct.DB}
	r.next = r.aws.Direct.Stream(t)
	r.notifier = &notify.Notifier{
		Store:  s,
		Policy: testkit.Settings().Policy,
		Log:    telemetry.New(r.log, "stack", r.clock.Now),
		Now:    r.clock.Now,
		Publishers: []notify.Publisher{
			deliver.Publisher(s, queue.Sender(sqs.NewFromConfig(r.aws.Conn.Config(awsconn.SQS)), "queue"), time.Hour,
				r.clock.Now),
			stream.Bus(eventbridge.NewFromConfig(r.aws.Conn.Config(awsconn.EventBridge)), "bus"),
		},
	}
	return r
}

func (r *rig) ingest(events ...body.Event) {
	for _, e := range events {
		testkit.Must(
			r.aws.Direct.Commit(r.t.Context(),
				testkit.Write(e, testkit.Settings("PAYHOOK_FORWARD", "stripe:account.*"), r.clock)),
		)
	}
}

func (r *rig) handle(batch events.DynamoDBEvent) []events.DynamoDBBatchItemFailure {
	return testkit.Must(stream.Handler(r.notifier)(r.t.Context(), batch)).BatchItemFailures
}

// settle hands over every batch twice, and returns the records' notifications by first appearance.
func (r *rig) settle() (distinct []notification) {
	r.t.Helper()
	for batch := r.next(); len(batch.Records) > 0; batch = r.next() {
		if failures := slices.Concat(r.handle(batch), r.handle(batch)); len(failures) > 0 {
			r.t.Fatalf("failed: %v\n%s", failures, r.log)
		}
	}
	for _, e := range r.aws.TakeEvents() {
		var n notification
		testkit.OK(r.t, json.Unmarshal([]byte(e.Detail), &n))
		if e.Source != "payhook" || e.EventBusName != "bus" || e.DetailType != n.Type {
			r.t.Errorf("put %+v", e)
		}
		if n.Type != "entitlements.changed" &&
			!slices.ContainsFunc(distinct, func(seen notification) bool { return seen.ID == n.ID }) {
			distinct = append(distinct, n)
		}
	}
	return distinct
}

// expect delivers an event, and checks the types that it leads to.
func (r *rig) expect(e body.Event, want ...string) []notification {
	r.t.Helper()
	r.ingest(e)
	var types []string
	got := r.settle()
	for _, n := range got {
		types = append(types, n.Type)
	}
	if !slices.Equal(slices.Sorted(slices.Values(types)), slices.Sorted(slices.Values(want))) {
		r.t.Fatalf("%v led to %v, want %v", e.Body["type"], types, want)
	}
	return got
}

func TestASubscriptionsLife(t *testing.T) {
	r := newRig(t)
	r.expect(body.Subscription("created", 0, "incomplete"), "subscription.updated")
	active := body.Subscription("updated", 1, "active")
	testkit.Has(t, r.expect(active, "subscription.started")[0].Data,
		m{"id": "sub_1", "user_id": "u1", "plan": "pro", "version": 2})
	r.expect(active)
	r.expect(body.Subscription("updated", 0, "trialing"))
	r.expect(body.Subscription("updated", 2, "active"))
	r.expect(body.Subscription("updated", 3, "active", body.On("price_team")), "subscription.updated")
	r.expect(body.Subscription("updated", 4, "unpaid"), "subscription.ended")
	r.expect(body.Subscription("updated", 5, "active"), "subscription.updated")

	// Stripe's deletion comes just after cancel_at has passed.
	cancelling := m{"cancel_at": r.clock.Now().Add(time.Hour).Unix()}
	r.expect(body.Subscription("updated", 6, "active", cancelling), "subscription.updated")
	r.clock.Advance(time.Hour + time.Second)
	r.expect(body.Subscription("deleted", 7, "canceled", cancelling), "subscription.ended")
}

func TestAPaymentsAndAnInvoicesLife(t *testing.T) {
	r := newRig(t)
	r.expect(body.Intent("processing", 0, "processing"), "payment.updated")
	r.expect(body.Intent("payment_failed", 1, "requires_payment_method"), "payment.failed")
	r.expect(body.Intent("succeeded", 2, "succeeded"), "payment.succeeded")
	testkit.Has(t, r.expect(body.Purchase("completed", 2), "payment.updated")[0].Data,
		m{"user_id": "u1", "plan": "team"})
	r.expect(body.Charge("refunded", 3, 400), "payment.refunded")
	r.expect(body.Dispute(4, "needs_response"), "payment.disputed")
	r.expect(body.Dispute(5, "lost"), "payment.disputed")

	r.expect(body.Refund(9, "rf_1", 2500), "payment.refunded")
	testkit.Has(t, r.expect(body.Generic("succeeded", 0), "payment.succeeded")[0].Data, m{"amount": 10000})

	r.expect(body.Invoice("finalized", 0, "open"))
	r.expect(body.Invoice("payment_failed", 1, "open"), "invoice.payment_failed")
	r.expect(body.Invoice("payment_failed", 2, "open"), "invoice.payment_failed")
	r.expect(body.Invoice("paid", 3, "paid"), "invoice.paid")
	r.expect(body.Invoice("payment_succeeded", 4, "paid"))
}

func TestOnceOnlyNotificationsComeOnceInEveryOrder(t *testing.T) {
	r, rng := newRig(t), rand.New(rand.NewPCG(1, 1))
	for round := range 8 {
		id := func(prefix string) string { return fmt.Sprint(prefix, round) }
		sub, pi := m{"id": id("sub_"), "customer": id("cus_"), "metadata": nil}, m{"payment_intent": id("pi_")}
		history := []body.Event{
			body.Subscription("created", 0, "active", sub),
			body.Subscription("updated", 5, "unpaid", sub),
			body.Subscription("updated", 9, "active", sub),
			body.Customer(0, "u1", m{"id": id("cus_")}),
			body.Purchase("completed", 0, pi),
			body.Charge("succeeded", 0, 0, pi),
			body.Intent("succeeded", 0, "succeeded", m{"id": id("pi_")}),
		}
		counts := map[string]int{}
		for step, i := range slices.Concat(rng.Perm(len(history)), rng.Perm(len(history))) {
			if r.ingest(history[i]); rng.IntN(2) == 0 || step == 2*len(history)-1 {
				for _, n := range r.settle() {
					counts[n.Type]++
				}
			}
		}
		testkit.Has(t, counts, m{"subscription.started": 1, "payment.succeeded": 1})
	}
}

func TestAUserKnownOnlyThroughTheCustomer(t *testing.T) {
	r := newRig(t)
	r.expect(body.Subscription("created", 0, "active", body.NoUser), "subscription.updated")
	r.expect(body.Invoice("paid", 0, "paid", m{"parent": nil}), "invoice.paid")
	r.expect(body.Intent("succeeded", 0, "succeeded", m{"customer": "cus_1"}), "payment.succeeded")
	const unlinked = `"msg":"unlinked record","record":"subscription/stripe/sub_1","UnlinkedRecords":1`
	if !strings.Contains(r.log.String(), unlinked) {
		t.Errorf("the log has no unlinked record:\n%s", r.log)
	}
	for _, n := range r.expect(body.Customer(1, "u1"), "subscription.started", "invoice.updated", "payment.updated") {
		testkit.Has(t, n.Data, m{"user_id": "u1", "version": 2})
	}
	r.expect(body.Customer(2, "u1"))
	second := body.Subscription("created", 3, "active", body.NoUser, m{"id": "sub_2"})
	testkit.Has(t, r.expect(second, "subscription.started")[0].Data, m{"user_id": "u1"})
}

type laggingIndex struct{ store.Backend }

func (laggingIndex) Owned(context.Context, bool, ...string) ([]billing.Key, error) { return nil, nil }

func TestALateLinkStartsASubscriptionThoughTheIndexLags(t *testing.T) {
	r := newRig(t)
	r.notifier.Store.Backend = laggingIndex{r.aws.Direct.DB}
	r.expect(body.Subscription("created", 0, "active", body.NoUser), "subscription.updated")
	r.expect(body.Customer(1, "u1"), "subscription.started")
}

func TestForwarding(t *testing.T) {
	r, small := newRig(t), body.Stripe("account.updated", 0, m{"id": "acct_1"})
	testkit.Has(t, r.expect(small, "event.received")[0].Data,
		m{"provider": "stripe", "id": small.Body["id"], "type": "account.updated", "body": small.Body})
	r.expect(small)
	r.expect(body.Stripe("coupon.created", 0, m{}))
	large := body.Stripe("account.updated", 0, m{"note": strings.Repeat("x", 300_000)})
	testkit.Has(t, r.expect(large, "event.received")[0].Data, m{"id": large.Body["id"], "body": nil})
}

func TestAFailedEntryInsideA200FailsItsRecord(t *testing.T) {
	for service, answer := range map[string]string{
		"events": `{"FailedEntryCount":1,"Entries":[{"ErrorCode":"InternalFailure"}]}`,
		"sqs":    `{"Successful":[],"Failed":[{"Id":"0","Code":"InternalError","SenderFault":false}]}`,
	} {
		t.Run(service, func(t *testing.T) {
			r, calls := newRig(t), make(chan bool, 10)
			r.ingest(body.Membership(0, "active"), body.Membership(1, "canceled"), body.Membership(2, "active"))
			r.aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
				if call.Service == service {
					if calls <- true; len(calls) == 2 {
						return fakeaws.Reply{Status: http.StatusOK, Body: []byte(answer)}
					}
				}
				return next()
			})
			batch := r.next()
			testkit.Has(t, r.handle(batch), []m{{"itemIdentifier": batch.Records[1].Change.SequenceNumber}})
			// It stopped there, and the other destination was still served.
			if sent := len(r.aws.TakeEvents()) + len(r.aws.TakeMessages()); sent != 3 {
				t.Fatalf("sent %d", sent)
			}

			batch.Records = batch.Records[1:]
			testkit.Has(t, r.handle(batch), []m{})
			testkit.Has(t, r.aws.TakeEvents(),
				[]m{{"DetailType": "subscription.ended"}, {"DetailType": "subscription.updated"}})
			if queued := r.aws.TakeMessages(); len(queued) != 2 {
				t.Errorf("queued %v", queued)
			}
		})
	}
}

func TestABadRecordIsReportedAloneAndAnExpiryIsSkipped(t *testing.T) {
	r := newRig(t)
	r.ingest(body.Membership(0, "active"), body.Generic("succeeded", 0))
	batch := r.next()
	batch.Records[0].Change.NewImage["fact:state"] = events.NewListAttribute(nil)
	testkit.Has(t, r.handle(batch), []m{{"itemIdentifier": batch.Records[0].Change.SequenceNumber}})

	expiry := &batch.Records[2].Change
	expiry.OldImage, expiry.NewImage = expiry.NewImage, nil
	batch.Records = batch.Records[1:]
	testkit.Has(t, r.handle(batch), []m{})
	testkit.Has(t, r.aws.TakeEvents(), []m{{"DetailType": "payment.succeeded"}})
}
