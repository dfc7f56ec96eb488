package webhook_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// merchant returns a function that posts to a provider which alone has a secret.
func merchant(t *testing.T, secrets testkit.Secrets) func(body.Event, http.Header) []byte {
	clock := new(testkit.Clock)
	receiver := &webhook.Receiver{
		Store: testkit.NewEmbedded(t), Secrets: secrets, Settings: testkit.Settings(),
		Log: telemetry.New(io.Discard, "", clock.Now), Now: clock.Now,
	}
	return func(e body.Event, header http.Header) []byte {
		request := web.Request{
			Method: http.MethodPost, Path: "/webhooks/" + e.Provider, Header: header, Body: e.Bytes(),
		}
		return receiver.Handle(t.Context(), request).Body
	}
}

var (
	received  = body.M{"received": true}
	duplicate = body.M{"reason": "duplicate"}
	forged    = body.M{"error": "invalid_signature"}
)

func TestPaddleSignatures(t *testing.T) {
	const key = "pdl_ntfset_new"
	post := merchant(t, testkit.Secrets{"paddle": "pdl_ntfset_old," + key})
	e := body.PaddleSubscription("created", 0, "active")
	signed := func(key string, age time.Duration) string {
		return testkit.Sign("paddle", e.Bytes(), key, testkit.Epoch.Add(-age)).Get("Paddle-Signature")
	}
	stamp, right, _ := strings.Cut(signed(key, 0), ";")
	_, wrong, _ := strings.Cut(signed("other", 0), ";")
	stripes := testkit.Sign("stripe", e.Bytes(), key, testkit.Epoch).Get("Stripe-Signature")
	for header, want := range map[string]body.M{
		signed("pdl_ntfset_old", 0):       received,
		signed(key, 300*time.Second):      received,
		stamp + ";" + right + ";" + wrong: received,
		stamp + ";" + wrong + ";" + right: received,
		stamp + ";" + wrong:               forged,
		signed(key, 301*time.Second):      {"error": "timestamp_out_of_tolerance"},
		signed(key, -301*time.Second):     {"error": "timestamp_out_of_tolerance"},
		right:                             {"error": "malformed_signature"},
		stripes:                           {"error": "malformed_signature"},
		"ts=1;" + signed(key, 0):          {"error": "malformed_signature"},
		"":                                {"error": "missing_signature"},
	} {
		testkit.Has(t, post(e, http.Header{"Paddle-Signature": {header}}), want)
	}
	replayed := e.With(body.M{"notification_id": "ntf_again"})
	testkit.Has(t, post(replayed, testkit.Sign("paddle", replayed.Bytes(), key, testkit.Epoch)), duplicate)
}

func TestLemonSqueezyIsKnownByItsBytes(t *testing.T) {
	const key = "yes,please"
	post, e := merchant(t, testkit.Secrets{"lemonsqueezy": key}), body.LemonSubscription("created", 0, "active")
	sign := func(e body.Event, key string) http.Header {
		header := testkit.Sign(e.Provider, e.Bytes(), key, time.Time{})
		header.Set("X-Event-Name", "license_key_created") // unsigned, so it must not count
		return header
	}
	testkit.Has(t, post(e, sign(e, "yes")), forged)
	testkit.Has(t, post(e, sign(e, key)), body.M{"processed": true})
	testkit.Has(t, post(e, sign(e, key)), duplicate)

	resent := body.LemonSubscription("created", 0, "active") // under another webhook_id
	testkit.Has(t, post(resent, sign(resent, key)), body.M{"reason": "stale"})
	expired := body.LemonSubscription("expired", 9, "expired").With(body.M{"meta": e.Body["meta"]})
	testkit.Has(t, post(expired, sign(expired, key)), body.M{"processed": true})
}

func TestPolarTakesEitherKey(t *testing.T) {
	e, key := body.PolarSubscription("active", 0, "active"), "a key that Polar makes, 32 bytes"
	padded := "whsec_" + base64.StdEncoding.EncodeToString([]byte(key))
	for _, c := range []struct {
		secret, key string
		want        body.M
	}{
		{padded, key, received},
		{padded, padded, received},
		{strings.TrimRight(padded, "="), key, received},
		{"whsec_not_base64", "whsec_not_base64", received},
		{"polar_whs_older", "polar_whs_older", received},
		{"whsec_previous," + padded, key, received},
		{"whsec_not_base64", "", forged},
		{padded, strings.TrimPrefix(padded, "whsec_"), forged},
		{strings.TrimPrefix(padded, "whsec_"), key, forged},
	} {
		post := merchant(t, testkit.Secrets{"polar": c.secret})
		testkit.Has(t, post(e, testkit.SignStandard("msg_1", e.Bytes(), []byte(c.key), testkit.Epoch)), c.want)
	}
}

func TestPolarIsKnownByItsHeader(t *testing.T) {
	const key = "polar_whs_example"
	post, e := merchant(t, testkit.Secrets{"polar": key}), body.PolarSubscription("active", 0, "active")
	send := func(id string, later time.Duration) []byte {
		return post(e, testkit.SignStandard(id, e.Bytes(), []byte(key), testkit.Epoch.Add(later)))
	}
	testkit.Has(t, send("msg_1", 0), body.M{"processed": true, "event_id": "msg_1"})
	testkit.Has(t, send("msg_1", time.Minute), duplicate)
	testkit.Has(t, send("msg_2", 0), body.M{"reason": "stale", "event_id": "msg_2"})

	for _, unfit := range []string{strings.Repeat("x", 3000), "\xff"} {
		if answer := string(send(unfit, 0)); !strings.Contains(answer, `"sha256_`) {
			t.Errorf("an id that no key can hold was answered with %.200s", answer)
		}
		testkit.Has(t, send(unfit, time.Minute), duplicate)
	}
}
