package api_test

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/api"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

type m = body.M

func newAPI(s store.Reader, token string) *api.API {
	now := new(testkit.Clock).Now
	return &api.API{
		Ledger:  ledger.Ledger{Store: s, Policy: testkit.Settings().Policy, Now: now},
		Secrets: testkit.Secrets{secret.APIToken.Name: token}, Log: telemetry.New(io.Discard, "", now),
	}
}

func get(t *testing.T, a *api.API, path, authorization string) m {
	request := web.Request{Method: http.MethodGet, Header: http.Header{"Authorization": {authorization}}}
	request.Path, request.Query, _ = strings.Cut(path, "?")
	response := a.Handle(t.Context(), request)
	return body.Join(testkit.Generic(response.Body).(m), m{"http": response.Status})
}

func TestReads(t *testing.T) {
	testkit.OnBothStores(t, func(t *testing.T, s store.Store) {
		created := body.Subscription("created", 0, "active", m{"metadata": m{"user_id": "auth0|a/%41"}})
		paid := body.Generic("succeeded", 0, m{"external_payment_id": "x_1", "customer_email": "a@example.com"})
		testkit.Ingest(t, s, new(testkit.Clock), created, body.Invoice("paid", 1, "paid"), paid)
		for path, want := range map[string]m{
			"/users/auth0%7Ca%2F%2541/entitlements": {
				"http": 200, "user_id": "auth0|a/%41", "active": true, "plans": []string{"pro"},
				"first_paid_subscription_at": body.ISO(1),
			},
			"/users/nobody/entitlements": {
				"http": 200, "active": false, "plan": "free", "plans": []string{},
				"first_paid_subscription_at": nil, "subscriptions": []m{}, "purchases": []m{},
			},
			"/subscriptions/stripe/sub_1": {
				"provider": "stripe", "id": "sub_1", "customer_id": "cus_1", "account": nil,
				"metadata": m{"user_id": "auth0|a/%41"}, "ambiguous": false, "updated_at": body.ISO(0), "version": 2,
				"status": "active", "provider_status": "active", "active": true,
				"plan": "pro", "price_ids": []string{"price_pro"}, "quantity": 1,
				"current_period_end": "2100-01-01T00:00:00Z", "cancel_at": nil, "trial_end": nil,
			},
			"/payments/payments/pay_1": {
				"status": "succeeded", "amount": 10000, "amount_refunded": 0, "currency": "usd",
				"dispute": nil, "failure_reason": nil, "plan": nil,
				"external_id": "x_1", "customer_email": "a@example.com", "user_id": nil,
			},
			"/invoices/stripe/in_1": {
				"status": "paid", "subscription_id": "sub_1",
				"amount_due": 1900, "amount_paid": 1900, "currency": "usd", "customer_email": nil,
			},

			"/subscriptions/whop/sub_1":                             {"http": 404, "error": "not_found"},
			"/subscriptions/nobody/sub_1":                           {"http": 404},
			"/subscriptions/stripe/%ff":                             {"http": 404},
			"/subscriptions/stripe/%zz":                             {"http": 404},
			"/subscriptions/stripe/" + strings.Repeat("x", 3000):    {"http": 404},
			"/users/" + strings.Repeat("x", 3000) + "/entitlements": {"http": 200, "active": false},
			"/users/u1":               {"http": 404},
			"/customers/stripe/cus_1": {"http": 404},
		} {
			testkit.Has(t, get(t, newAPI(s, "token"), path, "Bearer token"), want)
		}
	})
}

func TestAnIDMayBeInTheQuery(t *testing.T) {
	const id = "org/7?a=b&c+d %41;é"
	s, escaped := store.Store{Backend: testkit.NewEmbedded(t)}, url.QueryEscape(id)
	testkit.Ingest(t, s, new(testkit.Clock),
		body.Subscription("created", 0, "active", m{"metadata": m{"user_id": id}}),
		body.Invoice("paid", 1, "paid"),
		body.Generic("succeeded", 0, m{"payment_id": id}))
	bad := m{"http": 400, "error": "bad_request"}
	for path, want := range map[string]m{
		"/entitlements?user_id=" + escaped:       {"user_id": id, "active": true},
		"/payments/payments?id=" + escaped:       {"id": id},
		"/subscriptions/stripe?id=sub_1&cache=1": {"id": "sub_1"},
		"/invoices/stripe?id=in_1":               {"id": "in_1"},
		"/invoices/stripe?id=in_2":               {"http": 404},
		"/users/u1/entitlements?user_id=u2":      {"user_id": "u1"},
		"/entitlements":                          bad,
		"/entitlements?user_id=":                 bad,
		"/entitlements?user_id=a&user_id=b":      bad,
		"/entitlements?user_id=a&b=%zz":          bad,
		"/subscriptions/stripe?user_id=u1":       bad,
	} {
		testkit.Has(t, get(t, newAPI(s, "token"), path, "Bearer token"), want)
		testkit.Has(t, get(t, newAPI(s, "token"), path, "Bearer wrong"), m{"http": 401})
	}
}

func TestAGrantIsReadAsASubscription(t *testing.T) {
	s := testkit.NewEmbedded(t)
	w := testkit.Write(body.Subscription("created", 0, "active"), testkit.Settings(), new(testkit.Clock))
	w.Patches[0].Key.Provider = billing.Manual
	testkit.Must(s.Commit(t.Context(), w))
	answer := get(t, newAPI(s, "token"), "/subscriptions/manual/sub_1", "Bearer token")
	testkit.Has(t, answer, m{"http": 200, "provider": "manual"})
}

func TestOnlyTheTokenReads(t *testing.T) {
	s := testkit.NewEmbedded(t)
	for _, c := range []struct {
		configured, authorization string
		status                    int
	}{
		{"old,new", "Bearer old", 200}, {"old,new", "bearer new", 200},
		{"token", "", 401}, {"token", "token", 401}, {"token", "Basic token", 401},
		{"token", "Bearer toke", 401}, {"old,new", "Bearer old,new", 401},
		{"", "Bearer ", 401}, {"", "Bearer token", 401},
	} {
		testkit.Has(t, get(t, newAPI(s, c.configured), "/users/u1/entitlements", c.authorization), m{"http": c.status})
	}
	post := web.Request{Method: http.MethodPost, Path: "/users/u1/entitlements"}
	response := newAPI(s, "token").Handle(t.Context(), post)
	testkit.Has(t, m{"status": response.Status, "allow": response.Header["Allow"]}, m{"status": 405, "allow": "GET"})
}

func TestAFailedReadIsNeverTakenForNoAccess(t *testing.T) {
	aws := testkit.NewAWS(t)
	aws.Intercept(func(fakeaws.Call, func() fakeaws.Reply) fakeaws.Reply {
		return fakeaws.Error(400, "AccessDeniedException")
	})
	for _, path := range []string{"/users/u1/entitlements", "/subscriptions/stripe/sub_1"} {
		testkit.Has(t, get(t, newAPI(aws.DB, "token"), path, "Bearer token"), m{"http": 503, "error": "unavailable"})
	}
}
