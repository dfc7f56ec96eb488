package browser

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/dev"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

const day = 24 * time.Hour

// longUser has no place at which a line could break.
var longUser = strings.Repeat("0123456789abcdef", 6)

// shop is a running stack, and the app that it notifies.
type shop struct {
	t     *testing.T
	url   string
	clock *testkit.Clock
}

// newShop returns a stack that has one of each thing that needs action.
func newShop(t *testing.T) shop {
	s := shop{t: t, clock: new(testkit.Clock)}
	app := httptest.NewServer(http.HandlerFunc(s.app))
	t.Cleanup(app.Close)
	env := map[string]string{"PAYHOOK_PLANS": testkit.Plans, "PAYHOOK_NOTIFY_URL": app.URL}
	t.Chdir(t.TempDir())
	server, err := dev.Start(t.Context(), dev.Options{
		Dir: ".payhook", Addr: "127.0.0.1:0", Notifications: io.Discard, Log: io.Discard, Now: s.clock.Now,
		LookupEnv: func(name string) (string, bool) { return env[name], env[name] != "" },
	})
	testkit.OK(t, err)
	t.Cleanup(server.Close)
	s.url = server.URL

	s.clock.Advance(85*day + 9*time.Hour + 41*time.Minute)
	s.lapse()
	s.clock.Advance(3 * time.Hour)
	s.send(body.Subscription("created", s.second(), "active", subscriber("user_7")))
	s.send(body.Subscription("created", s.second(), "trialing", subscriber(longUser), body.On("price_team")))
	s.send(body.Membership(s.second(), "active", m{"metadata": m{"user_id": "user_8"}}))
	s.clock.Advance(5 * time.Hour)
	s.send(body.Subscription("created", s.second(), "active", subscriber("guest"), body.NoUser))
	s.send(body.Stripe("customer.created", s.second(), m{"id": "cus_guest", "email": "guest@example.com"}))
	s.send(body.Purchase("completed", s.second(), body.NoUser, m{"client_reference_id": "user_9"}))
	s.send(body.Subscription("updated", s.second(), "novel", subscriber("user_7")).With(m{"id": "evt_unreadable"}))
	testkit.Has(t, s.post(body.Membership(s.second(), "active"), "ws_wrong"), http.StatusBadRequest)
	s.await("", "did not reach the app", "payer has no access")
	return s
}

// lapse is a subscriber who paid once, and whose renewal failed.
func (s shop) lapse() {
	email, sub := "buyer@example.com", m{"metadata": m{"user_id": "user_42"}}
	sub["current_period_end"] = s.clock.Now().Add(30 * day).Unix()
	s.send(body.Subscription("created", s.second(), "active", sub))
	s.await("user?id=user_42", `access to pro</a> <span class="tag delivered"`)
	s.send(body.Invoice("paid", s.second(), "paid", m{"customer_email": email}))
	s.await("user?id=user_42", `invoice.paid</a> <span class="tag delivered"`)
	s.clock.Advance(30 * day)
	s.send(body.Invoice("payment_failed", s.second(), "open", m{"id": "in_2", "customer_email": email}))
	s.await("user?id=user_42", `invoice.payment_failed</a> <span class="tag delivered"`)
	s.clock.Advance(7 * day)
	s.send(body.Subscription("deleted", s.second(), "canceled", sub))
	s.await("user?id=user_42", `no access</a> <span class="tag delivered"`)
}

func subscriber(user string) m {
	return m{"id": "sub_" + user, "customer": "cus_" + user, "metadata": m{"user_id": user}}
}

// app refuses one user's change of access.
func (s shop) app(w http.ResponseWriter, r *http.Request) {
	var n struct {
		Type string `json:"event_type"`
		Data m      `json:"data"`
	}
	if json.NewDecoder(r.Body).Decode(&n) != nil || n.Type == "entitlements.changed" && n.Data["user_id"] == "user_8" {
		w.WriteHeader(http.StatusNotFound)
	}
}

// second is now, on the provider's clock.
func (s shop) second() int { return int(s.clock.Now().Unix() - body.Start) }

func (s shop) post(e body.Event, key string) int {
	s.clock.Advance(time.Second)
	header := testkit.Sign(e.Provider, e.Bytes(), key, s.clock.Now())
	status, _, err := sample.Call(s.t.Context(), http.MethodPost, s.url+"/webhooks/"+e.Provider, header, e.Bytes())
	testkit.OK(s.t, err)
	return status
}

func (s shop) send(e body.Event) {
	s.t.Helper()
	testkit.Has(s.t, s.post(e, sample.Secret(secret.Name(e.Provider))), http.StatusOK)
}

func (s shop) page(path string) string { return s.url + "/console/" + path }

// await waits for the notifier's work to show in a page's source.
func (s shop) await(path string, phrases ...string) {
	s.t.Helper()
	for _, phrase := range phrases {
		testkit.Eventually(s.t, phrase, func() bool {
			_, page, _ := sample.Call(s.t.Context(), http.MethodGet, s.page(path), nil, nil)
			return strings.Contains(string(page), phrase)
		})
	}
}
