package webhook_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/version"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

const key = "whsec_example"

type rig struct {
	*webhook.Receiver
	t     *testing.T
	store store.Store
	clock *testkit.Clock
	log   *testkit.Buffer
}

func newRig(t *testing.T, settings ...string) *rig {
	r := &rig{t: t, clock: new(testkit.Clock), log: new(testkit.Buffer)}
	r.store = store.Store{Backend: testkit.NewEmbedded(t)}
	r.Receiver = &webhook.Receiver{
		Store: r.store, Secrets: testkit.Secrets{"stripe": "whsec_older, " + key, "whop": key, "payments": key},
		Settings: testkit.Settings(settings...), Log: telemetry.New(r.log, "stack", r.clock.Now), Now: r.clock.Now,
	}
	return r
}

// call returns the answer's fields, with its "status".
func (r *rig) call(method, path string, header http.Header, text []byte) m {
	request := web.Request{ID: "req_1", Method: method, Path: path, Header: header, Body: text}
	response := r.Handle(r.t.Context(), request)
	head := m{"status": response.Status, "allow": response.Header["Allow"]}
	return body.Join(testkit.Generic(response.Body).(m), head)
}

func (r *rig) post(provider string, header http.Header, text []byte) m {
	return r.call(http.MethodPost, "/webhooks/"+provider, header, text)
}

func (r *rig) send(e body.Event) m {
	return r.post(e.Provider, testkit.Sign(e.Provider, e.Bytes(), key, r.clock.Now()), e.Bytes())
}

func (r *rig) stored() []store.Event {
	return testkit.Must(store.Collect(r.store.Events(r.t.Context(), store.Range{})))
}

func (r *rig) view(key billing.Key) billing.View {
	return testkit.Must(ledger.Ledger{Store: r.store, Now: r.Now}.View(r.t.Context(), key))
}

func TestAnswers(t *testing.T) {
	r, e := newRig(t, "PAYHOOK_MODE", "test"), body.Subscription("updated", 9, "active")
	raw := func(text string) body.Event { return body.Event{Provider: "stripe", Raw: []byte(text)} }
	reason := func(reason, message string) m {
		return m{"status": 200, "received": true, "processed": false, "reason": reason, "message": message}
	}
	for _, step := range []struct {
		event body.Event
		want  m
	}{
		{e, m{"status": 200, "received": true, "processed": true, "event_id": e.Body["id"], "duration_ms": 0}},
		{e, m{"status": 200, "processed": false, "reason": "duplicate"}},
		{body.Subscription("updated", 5, "active"), m{"status": 200, "reason": "stale"}},
		{body.Stripe("coupon.created", 0, m{}), reason("ignored", "payhook keeps no state for this type")},
		{
			body.Subscription("updated", 10, "novel").With(m{"livemode": true}),
			reason("ignored", "a live-mode event, and PAYHOOK_MODE is test"),
		},
		{body.Subscription("updated", 10, "active").With(m{"data": nil}), reason("ignored", "the event has no data")},
		{
			raw(`{"id":"evt_thin","object":"v2.core.event",` +
				`"type":"v1.billing.meter.no_meter_found","created":"2026-01-01T00:00:00Z"}`),
			m{"reason": "ignored"},
		},
		{raw(`{"id":`), reason("failed", "the body is not valid JSON")},
		{raw(`[]`), reason("failed", "the body is not a JSON object")},
		{raw(`{}`), reason("failed", "the event has no type")},
		{raw(strings.Repeat("[", web.MaxBodyBytes)), reason("failed", "the body is nested more than 300 levels deep")},
		{body.Subscription("updated", 10, "novel"), reason("failed", `unknown status "novel"`)},
		{
			body.Subscription("updated", 10, "active", m{"id": nil}),
			reason("failed", "the event has no subscription id"),
		},
		{
			body.Subscription("updated", 10, "active", m{"id": strings.Repeat("x", 3000)}),
			reason("failed", `"id" is 3000 bytes long, and an id may have 255`),
		},
		{e.With(m{"id": strings.Repeat("x", 3000)}), m{"reason": "failed"}},
		{
			raw("{\"id\":\"evt_\xff\",\"type\":\"customer.updated\",\"data\":{}}"),
			reason("failed", `"id" is not valid UTF-8`),
		},
		{
			body.Subscription("updated", 10, "active", m{"cancel_at": json.Number("1e999")}),
			m{"processed": true},
		},
		{
			body.Intent("succeeded", 0, "succeeded", m{"amount": json.Number("1e30")}),
			m{"processed": true},
		},
		{body.Subscription("updated", 10, "active", m{"items": m{"data": make([]m, 20000)}}), m{"reason": "failed"}},
		{
			body.Subscription("updated", 11, "active", m{"discount": json.Number("1e999"), "metadata": []int{1}}).
				Was(m{"cancel_at": "junk"}),
			m{"processed": true},
		},
		{raw(strings.Repeat(" ", web.MaxBodyBytes+1)), m{"status": 413, "error": "payload_too_large"}},
	} {
		testkit.Has(t, r.send(step.event), step.want)
	}
}

func TestAnUnreadableOptionalFieldIsLoggedAsAWarning(t *testing.T) {
	r := newRig(t)
	testkit.Has(t, r.send(body.Subscription("created", 0, "active", m{"cancel_at": "soon"})), m{"processed": true})
	line := testkit.Generic([]byte(r.log.String())).(m)
	if line["level"] != "WARN" || !strings.Contains(fmt.Sprint(line["warning"]), "cancel_at") {
		t.Errorf("logged %v", line)
	}
}

func TestRoutes(t *testing.T) {
	r, text := newRig(t), body.Generic("succeeded", 0).Bytes()
	signed := testkit.Sign("payments", text, key, testkit.Epoch)
	testkit.Has(t, r.call(http.MethodPost, "/api/webhooks/payments", signed, text), m{"processed": true})
	r.Store = nil
	health := r.Handle(t.Context(), web.Request{Method: http.MethodGet, Path: "/webhooks/health"})
	testkit.Has(t, health.Body, m{"status": "healthy", "timestamp": testkit.Epoch, "version": version.String()})
	testkit.Has(t, r.call(http.MethodGet, "/webhooks/stripe", nil, nil),
		m{"status": 405, "allow": "POST", "error": "method_not_allowed"})
	testkit.Has(t, r.call(http.MethodPost, "/webhooks/health", nil, nil), m{"status": 405, "allow": "GET"})
	for _, path := range []string{"/webhooks/nobody", "/webhooks/stripe/more", "/apiwebhooks/stripe", "stripe", "/"} {
		testkit.Has(t, r.call(http.MethodPost, path, nil, nil), m{"status": 404, "error": "not_found"})
	}
}

func TestRefusedSignaturesStoreNothing(t *testing.T) {
	r := newRig(t)
	for _, e := range []body.Event{
		body.Subscription("created", 0, "active"), body.Membership(0, "active"), body.Generic("succeeded", 0),
	} {
		text, refused := e.Bytes(), map[bool]int{true: 401, false: 400}[e.Provider == "payments"]
		signed := func(secret string, age time.Duration) http.Header {
			return testkit.Sign(e.Provider, text, secret, testkit.Epoch.Add(-age))
		}
		garbled := signed(key, 0)
		for name := range garbled {
			garbled.Set(name, "nonsense")
		}
		refusal := func(header http.Header, text []byte, code string) {
			t.Helper()
			testkit.Has(t, r.post(e.Provider, header, text), m{"status": refused, "error": code})
		}
		refusal(http.Header{}, text, "missing_signature")
		refusal(garbled, text, "malformed_signature")
		refusal(signed(key, 0), append(bytes.Clone(text), ' '), "invalid_signature")
		refusal(signed("whsec_other", 0), text, "invalid_signature")
		refusal(signed("", 0), text, "invalid_signature")
		if e.Provider != "payments" {
			refusal(signed(key, 301*time.Second), text, "timestamp_out_of_tolerance")
			refusal(signed(key, -301*time.Second), text, "timestamp_out_of_tolerance")
		}
		before := len(r.stored())
		testkit.Has(t, r.post(e.Provider, signed(key, 300*time.Second), text), m{"processed": true})
		if len(r.stored()) != before+1 {
			t.Errorf("%s: the store holds %+v", e.Provider, r.stored())
		}
	}
}

func TestAnyStripeSignatureAndSecretMayMatch(t *testing.T) {
	r, text := newRig(t), body.Subscription("created", 0, "active").Bytes()
	header := testkit.Sign("stripe", text, "whsec_older", testkit.Epoch)
	others := "v0=00, v1=zz,v1=" + testkit.HMAC("rolled", "x")
	header["Stripe-Signature"] = append([]string{others}, header["Stripe-Signature"]...)
	testkit.Has(t, r.post("stripe", header, text), m{"processed": true})
}

func TestWhopSchemesCannotStandInForEachOther(t *testing.T) {
	r, now := newRig(t), fmt.Sprint(testkit.Epoch.Unix())
	text := string(body.Membership(0, "active", m{"note": "a.1893456000.b"}).Bytes())
	plain := func(signed string) http.Header { return http.Header{"X-Whop-Signature": {testkit.HMAC(key, signed)}} }

	both := testkit.Sign("whop", []byte(text), "wrong", testkit.Epoch)
	both["X-Whop-Signature"] = plain(text)["X-Whop-Signature"]
	testkit.Has(t, r.post("whop", both, []byte(text)), m{"error": "invalid_signature"})
	testkit.Has(t, r.post("whop", plain(now+"."+text), []byte(now+"."+text)), m{"error": "invalid_signature"})
	head, tail, _ := strings.Cut(text, "."+now+".")
	cut := testkit.Sign("whop", []byte(tail), key, testkit.Epoch)
	cut.Set("Webhook-Id", head)
	testkit.Has(t, r.post("whop", cut, []byte(tail)), m{"error": "malformed_signature"})

	testkit.Has(t, r.post("whop", plain(text), []byte(text)), m{"processed": true})
}

func TestAnEventWithNoIDOrTime(t *testing.T) {
	r, e := newRig(t), body.Generic("succeeded", 0).With(m{"event_id": nil, "timestamp": nil})
	first := r.send(e)
	testkit.Has(t, r.send(e), m{"reason": "duplicate", "event_id": first["event_id"]})
	payment := billing.Key{Kind: billing.KindPayment, Provider: "payments", ID: "pay_1"}
	testkit.Has(t, r.view(payment), m{"updated_at": testkit.Epoch})
}

func TestAProviderWithoutAUsableSecretIsUnavailable(t *testing.T) {
	r := newRig(t)
	r.Secrets = testkit.Secrets{"stripe": "sk_live_example"}
	testkit.Has(t, r.send(body.Membership(0, "active")), m{"status": 503, "message": "the whop secret has no value"})
	answer := r.send(body.Subscription("created", 0, "active"))
	testkit.Has(t, answer, m{"status": 503})
	if !strings.Contains(answer["message"].(string), "API key") || strings.Contains(r.log.String(), "sk_live") {
		t.Errorf("answer %v, log %s", answer, r.log)
	}
}

func TestTheLogHasOneHarmlessLinePerRequest(t *testing.T) {
	r := newRig(t)
	e := body.Subscription("created", 0, "active", m{"description": "private"})
	e = e.With(m{"id": "evt_\x1b[2J\u009b\n\u202e"})
	r.send(e)
	r.send(body.Event{Provider: "stripe", Raw: []byte(`{"private`)})
	refusal := r.post("stripe", testkit.Sign("stripe", e.Bytes(), "wrong", testkit.Epoch), e.Bytes())

	lines := strings.Split(strings.TrimSpace(r.log.String()), "\n")
	if len(lines) != 3 {
		t.Fatalf("logged %q", lines)
	}
	testkit.Has(t, []byte(lines[0]), m{
		"request_id": "req_1", "provider": "stripe", "event_id": e.Body["id"],
		"outcome": "applied", "duration_ms": 0, "Failures": 0,
	})
	testkit.Has(t, []byte(lines[1]), m{"outcome": "failed", "FailedEvents": 1, "Failures": 1, "Stack": "stack"})
	testkit.Has(t, []byte(lines[2]), m{"outcome": "invalid_signature", "RefusedSignatures": 1})
	expected := testkit.HMAC(key, fmt.Sprintf("%d.%s", testkit.Epoch.Unix(), e.Bytes()))
	for _, leak := range []string{"private", key, expected, "\x1b", "\u009b", "\u202e"} {
		if strings.Contains(r.log.String()+fmt.Sprint(refusal), leak) {
			t.Errorf("%q leaked", leak)
		}
	}
}

// What each valid vector must leave behind, beyond the defaults below.
var vectorRecords = map[string]m{
	"v1_nested_cancel_scheduled":       {"cancel_at": "2026-12-02T10:00:00Z"},
	"v1_nested_membership_deactivated": {"status": "canceled"},
	"v1_nested_one_time_nulls":         {"provider_status": "completed", "current_period_end": nil, "user_id": nil},
	"v1_nested_payment_failed":         {"status": "failed", "failure_reason": "Declined in a test"},
	"v1_nested_refund_created":         {"status": "partially_refunded", "amount_refunded": 550},
	"v1_nested_dispute_created":        {"status": "pending", "dispute": "open", "user_id": nil},
	"v1_flat_updated_past_due":         {"status": "past_due"},
	"v1_flat_updated_canceled":         {"status": "canceled"},
	"v1_flat_early_plan_id_no_updated_at": {
		"status": "trialing", "user_id": nil, "updated_at": "2026-11-02T10:00:00.291Z",
	},
	"v1_flat_payment_jpy_plan_id": {"amount": 3000, "currency": "jpy", "user_id": nil},
	"v1_flat_refund_updated": {
		"status": "partially_refunded", "amount": nil, "amount_refunded": 550, "user_id": nil,
	},
	"v5_went_invalid":      {"status": "expired"},
	"v5_refund_created":    {"status": "partially_refunded", "amount_refunded": 550},
	"v2_payment_succeeded": {"user_id": nil},
}

func TestWhopVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Name, Secret, Body string
			Now                int64
			Headers            map[string]string
			Valid              bool `json:"signature_valid"`
		}
	}
	testkit.OK(t, json.Unmarshal(testkit.Must(os.ReadFile("testdata/whop-signatures.json")), &file))
	if len(file.Vectors) == 0 {
		t.Fatal("no vectors")
	}
	defaults := map[billing.Kind]m{
		billing.KindSubscription: {
			"status": "active", "user_id": "app-user-42",
			"plan": "plan_TestMonthly01", "current_period_end": "2026-12-02T10:00:00Z",
		},
		billing.KindPayment: {
			"status": "succeeded", "user_id": "app-user-42", "amount": 1999, "currency": "usd", "plan": nil,
		},
	}
	for _, v := range file.Vectors {
		t.Run(v.Name, func(t *testing.T) {
			r, header := newRig(t), http.Header{}
			r.Secrets = testkit.Secrets{secret.Name("whop"): v.Secret}
			r.clock.Advance(time.Unix(v.Now, 0).Sub(testkit.Epoch))
			for name, value := range v.Headers {
				header.Set(name, value)
			}
			switch answer := r.post("whop", header, []byte(v.Body)); {
			case !v.Valid:
				testkit.Has(t, answer, m{"status": 400})
			case strings.HasSuffix(v.Name, "null_data"):
				testkit.Has(t, answer, m{"reason": "ignored"})
			default:
				testkit.Has(t, answer, m{"processed": true})
				record := r.stored()[0].Record
				testkit.Has(t, r.view(record), body.Join(defaults[record.Kind], vectorRecords[v.Name]))
			}
		})
	}
}
