package webhook_test

import (
	"context"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/aws/secrets"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

// onAWS returns a receiver with the real SDK clients and the real secret cache.
func onAWS(t *testing.T) (*rig, *testkit.AWS) {
	r, aws := newRig(t), testkit.NewAWS(t)
	aws.SetSecret(secret.Name("payments").IDVariable(), key)
	r.Store, r.Secrets = aws.DB, secrets.Cached(aws.Conn, func(name string) string { return name }, r.Now)
	return r, aws
}

func takeDown(aws *testkit.AWS, service string) {
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		if call.Service == service {
			return fakeaws.Error(http.StatusInternalServerError, "InternalServiceError")
		}
		return next()
	})
}

func (r *rig) sendSignedBy(secret string) m {
	text := body.Generic("succeeded", 0).Bytes()
	return r.post("payments", testkit.Sign("payments", text, secret, r.Now()), text)
}

var accepted, refused, unavailable = m{"status": 200}, m{"status": 401}, m{"status": 503, "error": "unavailable"}

func TestSecretsManagerDownWhenCold(t *testing.T) {
	t.Parallel()
	r, aws := onAWS(t)
	takeDown(aws, "secretsmanager")
	testkit.Has(t, r.sendSignedBy(key), unavailable)
	aws.Intercept(nil)
	testkit.Has(t, r.sendSignedBy(key), unavailable)
	testkit.Has(t, len(aws.TakeCalls()), 0)
	r.clock.Advance(secret.ColdHoldOff)
	testkit.Has(t, r.sendSignedBy(key), accepted)
}

func TestASecretThatIsScheduledForDeletionStopsWorking(t *testing.T) {
	t.Parallel()
	r, aws := onAWS(t)
	testkit.Has(t, r.sendSignedBy(key), accepted)
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		if call.Service == "secretsmanager" {
			return fakeaws.Error(http.StatusBadRequest, "InvalidRequestException")
		}
		return next()
	})
	r.clock.Advance(secret.Lifetime)
	testkit.Has(t, r.sendSignedBy(key), m{"status": 503, "error": "not_configured"})
}

func TestSecretsManagerDownWhenWarm(t *testing.T) {
	t.Parallel()
	r, aws := onAWS(t)
	testkit.Has(t, r.sendSignedBy(key), accepted)
	takeDown(aws, "secretsmanager")
	r.clock.Advance(time.Hour)
	testkit.Has(t, r.sendSignedBy(key), accepted)
	// It may be a new secret, and this sender never retries a 401.
	testkit.Has(t, r.sendSignedBy("unknown"), unavailable)
}

func TestARotationMidTrafficDropsNothing(t *testing.T) {
	t.Parallel()
	r, aws := onAWS(t)
	id := secret.Name("payments").IDVariable()
	testkit.Has(t, r.sendSignedBy(key), accepted)
	aws.SetSecret(id, `["`+key+`","new"]`)
	for second := range 20 {
		r.sendSignedBy("forged")
		testkit.Has(t, r.sendSignedBy(key), accepted)
		if r.clock.Advance(time.Second); second >= 9 {
			testkit.Has(t, r.sendSignedBy("new"), accepted)
		}
	}
	aws.SetSecret(id, "new")
	r.clock.Advance(secret.Lifetime)
	testkit.Has(t, r.sendSignedBy(key), refused)
	testkit.Has(t, r.sendSignedBy("new"), accepted)
}

func TestAFloodOfForgeriesCostsOneSecretReadInTenSeconds(t *testing.T) {
	t.Parallel()
	r, aws := onAWS(t)
	for period := range 3 {
		for range 200 {
			testkit.Has(t, r.sendSignedBy("forged"), refused)
			testkit.Has(t, r.send(body.Membership(0, "active")), m{"error": "not_configured"})
			r.clock.Advance(50 * time.Millisecond)
		}
		// One for each of the two secrets. The refusals are counted in DynamoDB once a minute.
		calls, want := map[string]int{}, map[string]int{"secretsmanager": 2}
		if period == 0 {
			want["dynamodb"] = 1
		}
		for _, call := range aws.TakeCalls() {
			calls[call.Service]++
		}
		if !maps.Equal(calls, want) {
			t.Fatalf("made %v in 10 s, want %v", calls, want)
		}
	}
}

func TestAStoreThatIsDownOrTooSlowMeans503(t *testing.T) {
	t.Parallel()
	r, aws := onAWS(t)
	takeDown(aws, "dynamodb")
	testkit.Has(t, r.sendSignedBy(key), unavailable)

	release := make(chan bool)
	defer close(release)
	aws.Intercept(func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply { <-release; return fakeaws.Reply{} })
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	text := body.Generic("succeeded", 0).Bytes()
	response := r.Handle(ctx, web.Request{
		Method: http.MethodPost, Path: "/webhooks/payments",
		Header: testkit.Sign("payments", text, key, r.Now()), Body: text,
	})
	if response.Status != http.StatusServiceUnavailable {
		t.Errorf("answered %d", response.Status)
	}
}
