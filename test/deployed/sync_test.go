//go:build unix

package deployed

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakemerchant"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// missEvents leaves events at Stripe that no webhook brought.
func (s *stack) missEvents() {
	ours := m{"id": "sub_missed", "customer": "cus_missed", "metadata": m{"user_id": "missed"}}
	paid := m{"customer": "cus_missed", "parent": m{"subscription_details": m{"subscription": "sub_missed"}}}
	for _, e := range []body.Event{
		body.Subscription("updated", 0, "past_due", ours, body.NoUser), // read last, and stale by then
		body.Invoice("paid", 0, "paid", paid, m{"id": "in_renewal", "billing_reason": "subscription_cycle"}),
		body.Checkout("completed", 0, ours, m{"id": "cs_missed", "subscription": "sub_missed"}),
		body.Subscription("updated", 1, "unpaid", ours),
		body.Subscription("updated", 2, "active", ours, body.NoUser),
	} {
		s.stripe.Put(live(e).Body)
	}
}

func (o *operator) sync(t testing.TB) {
	o.awaitBus(t, changed("missed", m{"active": true, "plan": "pro"}))

	o.stripe.Put(body.Join(fakestripe.ObjectOf(subscription("older")), m{"livemode": true}))
	o.run(t, "sync", "stripe", "--api-base", o.stripe.URL)
	testkit.Has(t, o.get(t, "/users/older/entitlements"), m{"plan": "pro"})
}

func appleKey() string {
	der := testkit.Must(x509.MarshalPKCS8PrivateKey(testkit.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))))
	return toJSON(m{
		"key_id": "2X9R4HXF34", "issuer_id": "57246542-96fe-1a63-e053-0824d011072a",
		"key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})),
	})
}

// syncEveryProvider has Stripe refuse its key meanwhile. That must fail the run, for the alarm, and stop no other.
func (o *operator) syncEveryProvider(t testing.TB) {
	paddle := body.PaddleSubscription("created", 0, "active", m{"id": "sub_missed"})
	o.merchants["paddle"].Put("events", paddle.With(m{"occurred_at": time.Now().Add(-time.Hour)}).Body)
	o.merchants["polar"].Hold(body.PolarSubscription("active", 0, "active", m{"id": "sub_missed"}))
	o.merchants["whop"].Hold(body.Membership(0, "active", m{"id": "mem_missed", "updated_at": body.ISO(0)}))
	o.merchants["lemonsqueezy"].Hold(body.LemonSubscription("created", 0, "active", m{"id": "77", "test_mode": false}))
	for provider := range o.merchants {
		o.pipe(t, fakemerchant.Key, "secret", "set", provider+"-api")
	}
	o.pipe(t, appleKey(), "secret", "set", "appstore-api")
	o.stripe.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		fakestripe.Refuse(w, http.StatusUnauthorized, "Expired API Key provided: "+stripeKey)
		return true
	})
	defer o.stripe.Intercept(nil)

	o.restart(t, "SyncFunction") // which has found the new keys empty
	failure := fmt.Sprint(dig(o.invoke(t, "SyncFunction", m{}), "errorMessage"))
	says(t, failure, "the API key is wrong")
	for _, id := range []string{"paddle/sub_missed", "polar/sub_missed", "whop/mem_missed", "lemonsqueezy/77"} {
		if o.get(t, "/subscriptions/"+id)["status"] != "active" {
			t.Errorf("%s was not healed: %s", id, failure)
		}
	}
	testkit.Has(t, []bool{o.appleCalls.Load() > 0, o.google.Calls("voidedpurchases") > 0}, []bool{true, true})
	testkit.Has(t, strings.Contains(o.logs(t, "SyncFunction"), stripeKey), false)
}
