package cli_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

func (r *rig) postRaw(path, token string, text []byte) (int, []byte) {
	header := http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	status, answer, err := sample.Call(r.t.Context(), http.MethodPost, r.url+path, header, text)
	testkit.OK(r.t, err)
	return status, answer
}

func TestAppStoreSamplesNeedNoSetUp(t *testing.T) {
	r := newRig(t)
	r.startDev()
	for _, step := range []struct{ name, plan, status string }{
		{"trial-started", "com.example.pro", "trialing"}, {"renewed", "com.example.pro", "active"},
		{"upgraded", "com.example.team", "active"}, {"grace-started", "com.example.pro", "past_due"},
		{"expired", "free", "expired"},
	} {
		r.clock.Advance(time.Second)
		r.run("send", "appstore", step.name, "--user", "Alice")
		testkit.Has(t, r.access("Alice"), m{"plan": step.plan, "subscriptions": []m{{"status": step.status}}})
	}

	status, _ := r.postRaw("/webhooks/appstore", "", fakeappstore.Seal(body.Apple("SUBSCRIBED", 0, 1, nil)))
	testkit.Has(t, status, http.StatusServiceUnavailable)
	says(t, newRig(t).fails("send", "appstore", "subscribed", "--url", r.url), "its own --data directory")
}

func TestAnAppClaimsWithApplesTransaction(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{
		"PAYHOOK_APPSTORE_APPS": fakeappstore.Apps, "PAYHOOK_APPSTORE_ROOT": fakeappstore.RootFile(t),
		"PAYHOOK_WRITE_TOKEN": "a-token-to-write-with", "PAYHOOK_PLANS": testkit.Plans,
	}
	r.startDev()
	claim := func(user string, transfer bool, transaction m, status int, want m) {
		t.Helper()
		token := fakeappstore.Token(body.AppleClaim(1, m{"appAccountToken": nil}, transaction))
		request := body.Event{Body: m{"user_id": user, "provider": "appstore", "transaction": token,
			"transfer": transfer}}
		got, answer := r.postRaw("/claims", r.env["PAYHOOK_WRITE_TOKEN"], request.Bytes())
		testkit.Has(t, []any{got, testkit.Generic(answer)}, []any{status, want})
	}
	claim("ann", false, m{"bundleId": "com.example.other"}, http.StatusBadRequest, m{})
	claim("ann", false, m{"expiresDate": nil}, http.StatusBadRequest, m{})
	claim("ann", false, nil, http.StatusOK, m{"plan": "pro", "valid_until": "2100-01-01T00:00:00Z"})
	claim("bob", false, nil, http.StatusConflict, m{})
	claim("bob", true, nil, http.StatusOK, m{"plan": "pro"})
	claim("cy", false, m{"type": "Non-Consumable", "transactionId": "7", "productId": "com.example.team"},
		http.StatusOK, m{"plan": "team"})

	refund := body.Apple("REFUND", 9, 5, m{"revocationDate": body.Millis(9), "appAccountToken": nil})
	status, _ := r.postRaw("/webhooks/appstore", "", fakeappstore.Seal(refund))
	testkit.Has(t, status, http.StatusOK)
	claim("bob", false, nil, http.StatusOK, m{"plan": "free"})
}

func TestAnErasedAppStoreSubscriberMayComeBack(t *testing.T) {
	const user = "7e3fb20b-4cdb-47cc-936d-99d65f608138"
	r := newRig(t)
	r.env = map[string]string{
		"PAYHOOK_APPSTORE_APPS": fakeappstore.Apps, "PAYHOOK_APPSTORE_ROOT": fakeappstore.RootFile(t),
		"PAYHOOK_PLANS": testkit.Plans,
	}
	r.startDev()
	tell := func(kind, reason string) (id string) {
		r.clock.Advance(time.Hour)
		now := int(r.clock.Now().Unix() - body.Start)
		e := body.Apple(kind, now, 1, m{
			"appAccountToken": strings.ToUpper(user), "transactionReason": reason, "transactionId": fmt.Sprint(now),
			"purchaseDate": body.Millis(now), "originalPurchaseDate": body.Millis(0),
		})
		status, _ := r.postRaw("/webhooks/appstore", "", fakeappstore.Seal(e))
		testkit.Has(t, status, http.StatusOK)
		return e.Body["signedPayload"].(m)["notificationUUID"].(string)
	}
	tell("SUBSCRIBED INITIAL_BUY", "PURCHASE")
	r.clock.Advance(time.Hour)
	r.run("forget", user, "--yes")

	renewal := tell("DID_RENEW", "RENEWAL")
	testkit.Eventually(t, "the renewal's erasure", func() bool {
		return !strings.Contains(strings.ToLower(r.run("events", "show", "appstore/"+renewal, "--json")), user)
	})
	testkit.Has(t, r.access(user), m{"plan": "free"})

	tell("SUBSCRIBED RESUBSCRIBE", "PURCHASE")
	testkit.Eventually(t, "the new purchase", func() bool {
		return testkit.Mismatch(m{"plan": "pro"}, r.access(user)) == ""
	})
}
