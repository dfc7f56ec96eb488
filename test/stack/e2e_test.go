//go:build unix

package stack

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// stack is the template's functions, each under its own emulator.
type stack struct {
	t          *testing.T
	aws        *testkit.AWS
	stripe     *fakestripe.Server
	log        testkit.Buffer
	functions  map[string]*emulator.Function
	bootstraps map[string]string
	calls      map[string][]fakeaws.Call
	// names holds what each logical id and parameter refers to.
	names map[string]string
}

func deploy(t *testing.T, parameters map[string]string) *stack {
	path := testkit.Need(t, testkit.EmulatorVariable)
	s := &stack{
		t:          t,
		aws:        testkit.NewAWS(t),
		stripe:     fakestripe.New(time.Now),
		functions:  map[string]*emulator.Function{},
		bootstraps: map[string]string{},
		calls:      map[string][]fakeaws.Call{},
	}
	t.Cleanup(s.stripe.Close)
	tables := s.aws.DB.Tables
	s.names = map[string]string{"AWS::StackName": "payhook-test"}
	for id := range template.Resources {
		s.names[id] = id
	}
	for name, parameter := range template.Parameters {
		s.names[name] = fmt.Sprint(parameter["Default"])
	}
	maps.Copy(s.names, parameters)
	maps.Copy(s.names, map[string]string{
		"StateTable":      tables.State,
		"EventsTable":     tables.Events,
		"DeliveriesTable": tables.Deliveries,
		"AccessTable":     tables.Access,
		"LookupTable":     tables.Lookup,
	})

	for id, function := range functions {
		env := map[string]string{"PAYHOOK_STRIPE_API_BASE": s.stripe.URL}
		for name, value := range variables(function) {
			env[name] = s.names[strings.TrimPrefix(value.(string), "!Ref ")]
		}
		maps.Copy(env, s.aws.Env())
		s.bootstraps[id] = testkit.Must(emulator.Build(t.Context(), testkit.Root(), id, t.TempDir()))
		s.functions[id] = testkit.Must(emulator.Start(t.Context(), path, s.bootstraps[id], env, &s.log))
		t.Cleanup(s.functions[id].Stop)
	}
	return s
}

func (s *stack) invoke(id string, event any) any {
	text, isText := event.([]byte)
	if !isText {
		text = testkit.Must(json.Marshal(event))
	}
	answer := testkit.Must(s.functions[id].Invoke(s.t.Context(), text))
	s.calls[id] = append(s.calls[id], s.aws.TakeCalls()...)
	return testkit.Generic(answer)
}

// request returns the body of a proxy response, with its "http" status.
func (s *stack) request(id string, event any) m {
	s.t.Helper()
	response := s.invoke(id, event)
	text, ok := dig(response, "body").(string)
	if !ok {
		s.t.Fatalf("%s answered %v\n%s", id, response, &s.log)
	}
	return body.Join(testkit.Generic([]byte(text)).(m), m{"http": dig(response, "statusCode")})
}

func (s *stack) post(fixture emulator.Fixture, secret string) m {
	return s.request("WebhookFunction", fixture.Event(testkit.Sign(fixture.Provider, fixture.Body, secret, time.Now())))
}

func (s *stack) get(path, token string) m {
	path, query, _ := strings.Cut(path, "?")
	return s.request("ApiFunction", m{
		"rawPath":        path,
		"rawQueryString": query,
		"headers":        m{"authorization": "Bearer " + token},
		"requestContext": m{"http": m{"method": "GET"}},
	})
}

func fixture(provider string) emulator.Fixture {
	return testkit.Must(emulator.LoadFixture(testkit.Root("events", provider+".json")))
}

// checkSweep has a subscription run out, for a user with so many customers that
// their records are found by PartiQL.
func (s *stack) checkSweep(t *testing.T, next func() events.DynamoDBEvent) {
	send := func(e body.Event) {
		f := fixture("stripe")
		f.Body = e.Bytes()
		testkit.Has(t, s.post(f, "whsec_test"), m{"http": 200})
	}
	announce := func() {
		for batch := next(); len(batch.Records) > 0; batch = next() {
			testkit.Has(t, s.invoke("NotifyFunction", batch), m{"batchItemFailures": []m{}})
		}
	}
	for i := range 17 {
		customer := body.Customer(0, "u2")
		dig(customer.Body, "data", "object").(m)["id"] = fmt.Sprint("cus_many_", i)
		send(customer)
	}
	end := time.Now().Add(-time.Hour)
	send(body.Subscription("created", 0, "active", m{
		"id": "sub_ending", "customer": "cus_many_0", "metadata": m{"user_id": "u2"}, "cancel_at": end.Unix(),
	}))
	announce()
	// The functions read the real clock, so the app is told of this access as of before its end.
	earlier := &notify.Notifier{
		Store: store.Store{Backend: s.aws.Direct.DB}, Policy: testkit.Settings().Policy,
		Now: func() time.Time { return end.Add(-time.Hour) },
	}
	testkit.Has(t, testkit.Must(earlier.Announce(t.Context(), "u2")).Current, m{"active": true})
	announce()
	s.aws.TakeEvents()

	testkit.Has(t, s.invoke("SweepFunction", m{}), nil)
	announce()
	told := s.aws.TakeEvents()
	testkit.Has(t, told, []m{{"DetailType": "entitlements.changed"}})
	testkit.Has(t, []byte(told[0].Detail), m{"data": m{"user_id": "u2", "active": false}})
	testkit.Has(t, s.get("/users/u2/entitlements", "whsec_test"), m{"active": false})
}

// checkMerchants turns on each merchant of record by setting its secret.
func (s *stack) checkMerchants(t *testing.T) {
	for provider, c := range map[string]struct{ secret, subscription string }{
		"paddle":       {"PaddleSecret", "sub_fixture"},
		"lemonsqueezy": {"LemonsqueezySecret", "fixture"},
		"polar":        {"PolarSecret", "subscription-fixture"},
	} {
		s.aws.SetSecret(c.secret, "whsec_"+provider)
		earlier := len(s.calls["WebhookFunction"])
		testkit.Has(t, s.post(fixture(provider), "whsec_test"), m{"http": 400, "error": "invalid_signature"})
		testkit.Has(t, s.post(fixture(provider), "whsec_"+provider), m{"http": 200, "processed": true})
		testkit.Has(t, s.post(fixture(provider), "whsec_"+provider), m{"http": 200, "reason": "duplicate"})
		testkit.Has(t, s.get("/subscriptions/"+provider+"/"+c.subscription, "whsec_test"), m{"active": true})

		var read []any
		for _, call := range s.calls["WebhookFunction"][earlier:] {
			if id := dig(testkit.Generic(call.Body), "SecretId"); id != nil {
				read = append(read, id)
			}
		}
		testkit.Has(t, slices.Compact(read), []string{c.secret})
	}
}

func TestEndToEnd(t *testing.T) {
	received := make(chan string, 100)
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		kind := dig(testkit.Generic(testkit.Must(io.ReadAll(r.Body))), "event_type").(string)
		if received <- kind; kind == "event.received" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	defer app.Close()
	s := deploy(t, map[string]string{
		"Plans": testkit.Plans, "Mode": "any", "NotifyUrl": app.URL, "Forward": "whop:*", "RetrySchedule": "10m",
	})
	for _, id := range []string{"StripeSecret", "WhopSecret", "PaymentsSecret", "ApiTokenSecret"} {
		s.aws.SetSecret(id, "whsec_test")
	}
	s.aws.SetSecret("NotifySecret", strings.Repeat("aZ09", 12)) // as the template generates it

	for provider, refused := range map[string]int{"stripe": 400, "whop": 400, "payments": 401} {
		testkit.Has(t, s.post(fixture(provider), "whsec_forged"), m{"http": refused, "error": "invalid_signature"})
		testkit.Has(t, s.post(fixture(provider), "whsec_test"), m{"http": 200, "received": true})
		testkit.Has(t, s.post(fixture(provider), "whsec_test"), m{"http": 200, "reason": "duplicate"})
	}
	testkit.Has(t, s.get("/users/user_42/entitlements", "whsec_test"), m{
		"plan": "pro", "subscriptions": []m{{"id": "sub_fixture"}, {"id": "mem_fixture"}},
	})
	testkit.Has(t, s.get("/entitlements?user_id=user_42", "whsec_test"), m{"plan": "pro"})
	testkit.Has(t, s.get("/payments/payments/pay_fixture", "whsec_test"), m{"status": "succeeded", "amount": 10000})
	testkit.Has(t, s.get("/users/user_42/entitlements", "payhook-dev-api-token"), m{"http": 401})

	// A tie, a late link, a late event, a renewal, an ignored type and a repeated batch take the other paths.
	next := s.aws.Direct.Stream(t)
	for _, e := range []body.Event{
		body.Subscription("updated", 0, "active", body.NoUser),
		body.Subscription("updated", 0, "trialing", body.NoUser),
		body.Customer(0, "u1"),
		body.Subscription("updated", -1, "active", m{"metadata": m{"user_id": "u1"}}),
		body.Invoice("paid", 1, "paid", m{"billing_reason": "subscription_cycle"}),
		body.Stripe("coupon.created", 1, m{}),
	} {
		f := fixture("stripe")
		f.Body = e.Bytes()
		testkit.Has(t, s.post(f, "whsec_test"), m{"http": 200})
		for batch := next(); len(batch.Records) > 0; batch = next() {
			for range 2 {
				testkit.Has(t, s.invoke("NotifyFunction", batch), m{"batchItemFailures": []m{}})
			}
		}
	}
	var queued events.SQSEvent
	for i, message := range s.aws.TakeMessages() {
		queued.Records = append(queued.Records, events.SQSMessage{MessageId: fmt.Sprint(i), Body: message.MessageBody})
	}
	testkit.Has(t, s.invoke("DeliverFunction", queued), m{"batchItemFailures": []m{}})
	counts := map[string]int{}
	for len(received) > 0 {
		counts[<-received]++
	}
	testkit.Has(t, counts, m{"subscription.started": 3, "payment.succeeded": 1, "event.received": 1})
	testkit.Has(t, s.aws.TakeMessages(), []m{{"DelaySeconds": 600}})
	testkit.Has(t, s.aws.TakeEvents()[0], m{"EventBusName": "Bus"})

	s.checkSweep(t, next)
	s.checkSync(t)
	s.checkMerchants(t)

	// An unreadable change is set aside, and a delivery that cannot be read comes back.
	unreadable := m{"dynamodb": m{"SequenceNumber": "1", "NewImage": m{"pk": m{"S": "nonsense"}}}}
	testkit.Has(t, s.invoke("NotifyFunction", m{"Records": []m{unreadable}}), m{"batchItemFailures": []m{}})
	testkit.Has(t, len(s.aws.ObjectKeys()), 1)
	s.aws.Intercept(func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply {
		return fakeaws.Error(http.StatusBadRequest, "AccessDeniedException")
	})
	queued.Records = queued.Records[:1]
	testkit.Has(t, s.invoke("DeliverFunction", queued), m{"batchItemFailures": []m{{"itemIdentifier": "0"}}})

	t.Run("each role grants what its function calls, and no more", s.checkRoles)
	t.Run("each alarm and graph has a metric that was emitted", s.checkMetrics)
	t.Run("the webhook function links only what it uses", s.checkLinks)
}
