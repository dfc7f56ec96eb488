//go:build unix

package deployed

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
	"github.com/payhook-dev/payhook/internal/testkit/fakemerchant"
)

// TestAStackWithEverythingOn deploys once, as that takes most of the time. Each step has users of its own.
func TestAStackWithEverythingOn(t *testing.T) {
	c := newCloud(t).cloneTree(t)
	c.override(t, map[string]string{
		"Plans": "price_gold=pro, price_platinum=team", "NotifyUrl": c.app.URL + "/payhook-prod",
		"Forward":      "stripe:customer.subscription.created",
		"SyncSchedule": "rate(1 minute)", "AlarmEmail": "ops@example.com", "TestUsers": "reviewer", "Writes": "true",
		"AppstoreApps": "com.example.app=1234567890", "WhopCompany": fakemerchant.Company,
		"GoogleplayApps": body.PlayApp, "GoogleplaySender": fakegoogle.Sender,
	})
	c.sam(t, "validate", "--lint")
	c.refuseAWrongCatalog(t)
	c.sam(t, "build")
	s := c.deploy(t)
	s.listen(t)
	o := newOperator(t, s)
	o.setUp(t)

	// The schedules' minute passes while the other steps run.
	o.run(t, "grant", "lapsing", "pro", "--for", "45s")
	s.missEvents()
	s.awaitBus(t, changed("lapsing", m{"active": true}))

	step(t, "a sale reaches the read API, the bus and the app", s.sell)
	step(t, "a user with many customers", s.readManyCustomers)
	step(t, "the catalogue", o.sellFromTheCatalog)
	step(t, "every provider", o.receiveFromEveryProvider)
	step(t, "Google Play", s.sellOnGooglePlay)
	step(t, "the App Store", s.refuseWhatAppleDidNotSign)
	step(t, "the write routes", s.writeAsTheApp)
	step(t, "an erasure lasts", s.eraseAsTheApp)
	step(t, "the sweep ends an erasure", s.eraseAfterACrash)
	step(t, "support", o.support)
	step(t, "repair", o.repair)
	step(t, "resend", o.resend)
	step(t, "secrets", o.changeSecrets)
	step(t, "console", o.console)
	step(t, "the sweep announces a lapse", func(t testing.TB) {
		s.awaitBus(t, changed("lapsing", m{"active": false, "previous": m{"active": true}}))
	})
	step(t, "sync", o.sync)
	step(t, "every provider's sync", o.syncEveryProvider)
	step(t, "each function logs to its own group", s.checkLogs)
	t.Run("each alarm and graph has a metric that was logged", s.checkMetrics)
	t.Run("each role grants what its function calls and no more", func(t *testing.T) { s.checkRoles(t, c) })
	t.Run("the webhook function links only what it uses", c.checkLinks)
	t.Run("every documented command ran", o.checkEveryCommandRan)
	t.Run("a fault in the template is caught", s.checkFaults)

	step(t, "turning features off again", func(t testing.TB) {
		c.override(t, map[string]string{"Writes": "false", "GoogleplayApps": ""})
		less := c.deploy(t)
		testkit.Has(t, less.ids["WriteFunction"]+less.ids["WriteTokenSecret"]+less.ids["PlayQueue"], "")
		testkit.Has(t, less.request(t, "POST", s.outputs["ApiUrl"]+"/grants", bearer(""), nil), m{"http": 404})
		testkit.Has(t, less.get(t, "/users/gus/entitlements"), m{"plan": "pro"})
	})
}

func step(t *testing.T, name string, run func(testing.TB)) {
	t.Run(name, func(t *testing.T) { run(t) })
}

func (o *operator) setUp(t testing.TB) {
	testkit.Has(t, o.invoke(t, "SweepFunction", m{}), nil) // which reports the catalogue
	unsigned := o.post(t, "stripe", body.Subscription("created", 0, "active").Bytes(), "")
	testkit.Has(t, unsigned, m{"http": 503, "error": "not_configured"})
	says(t, o.fails(t, "doctor"), "secret set stripe-api")

	o.pipe(t, signingSecret, "secret", "set", "stripe")
	o.pipe(t, stripeKey, "secret", "set", "stripe-api")
	o.pipe(t, fakegoogle.KeyFile(), "secret", "set", "googleplay-api")
	says(t, o.run(t, "secret", "set", "api-token", "--generate"), o.secret(t, "ApiToken"))
	says(t, o.run(t, "secret", "set", "write-token", "--generate"), o.secret(t, "WriteToken"))
	says(t, o.run(t, "doctor"), "No problem found", "catalogue in force", "more_projects", "price_gold")

	// A function takes up to 10 seconds to notice a secret that it has found empty.
	o.await(t, "the new secret", func() bool {
		return o.post(t, "stripe", body.Stripe("ping", 0, m{}).Bytes(), signingSecret)["http"] == http.StatusOK
	})
}

func subscription(user string, fields ...m) body.Event {
	ids := m{"id": "sub_" + user, "customer": "cus_" + user, "metadata": m{"user_id": user}}
	return body.Subscription("created", 0, "active", body.Join(ids, fields...))
}

func (s *stack) sell(t testing.TB) {
	sale := live(subscription("ann")).Bytes()
	testkit.Has(t, s.post(t, "stripe", sale, "whsec_forged"), m{"http": 400, "error": "invalid_signature"})
	testkit.Has(t, s.post(t, "stripe", sale, signingSecret), m{"http": 200})
	testkit.Has(t, s.post(t, "stripe", sale, signingSecret), m{"http": 200, "reason": "duplicate"})

	for _, path := range []string{
		"/users/ann/entitlements", "/entitlements?user_id=ann", "/subscriptions/stripe/sub_ann",
	} {
		testkit.Has(t, s.get(t, path), m{"http": 200, "active": true, "plan": "pro"})
	}
	stranger := s.request(t, "GET", s.outputs["ApiUrl"]+"/users/ann/entitlements", bearer("payhook-dev-api-token"), nil)
	testkit.Has(t, stranger, m{"http": 401})
	testkit.Has(t, s.get(t, "/webhooks/health"), m{"status": "healthy"})

	told := changed("ann", m{"active": true, "plan": "pro"})
	s.awaitBus(t, told)
	s.awaitApp(t, told)
	attempts := s.attemptsAt(s.name, told)
	testkit.Has(t, []int{attempts[0].status, attempts[1].status}, []int{503, 200})
	verifier := testkit.Must(standardwebhooks.NewWebhook(s.secret(t, "Notify")))
	testkit.OK(t, verifier.Verify(attempts[1].body, attempts[1].header))

	// The emulator polls the streams in turn, so by now it has been round them all.
	if len(s.onBus(t, m{"event_type": "event.received"})) == 0 {
		t.Fatal("the sale was not forwarded")
	}
}

// readManyCustomers has more customers than get a query each, so their records are found by PartiQL.
func (s *stack) readManyCustomers(t testing.TB) {
	for i := range 17 {
		s.send(t, body.Customer(0, "many", m{"id": fmt.Sprint("cus_many_", i)}))
	}
	s.send(t, subscription("many", m{"customer": "cus_many_16"}, body.NoUser))
	testkit.Has(t, s.get(t, "/users/many/entitlements"), m{"active": true})
	s.awaitBus(t, changed("many", m{"active": true}))
}

func (o *operator) receiveFromEveryProvider(t testing.TB) {
	for provider, record := range map[string]string{
		"whop": "/subscriptions/whop/mem_fixture", "payments": "/payments/payments/pay_fixture",
		"paddle": "/subscriptions/paddle/sub_fixture", "lemonsqueezy": "/subscriptions/lemonsqueezy/fixture",
		"polar": "/subscriptions/polar/subscription-fixture",
	} {
		prefixes := map[string]string{"whop": "ws_", "paddle": "pdl_ntfset_", "polar": "polar_whs_"}
		secret := prefixes[provider] + "secret_of_the_tests_" + provider
		o.pipe(t, secret, "secret", "set", provider)
		text := testkit.Must(emulator.LoadFixture(testkit.Root("events", provider+".json"))).Body
		text = bytes.ReplaceAll(text, []byte(`"test_mode":true`), []byte(`"test_mode":false`))
		testkit.Has(t, o.post(t, provider, text, signingSecret), m{"error": "invalid_signature"})
		testkit.Has(t, o.post(t, provider, text, secret), m{"http": 200, "received": true})
		alias := strings.Replace(o.webhookURL(provider), "/webhooks/", "/api/webhooks/", 1)
		again := o.request(t, "POST", alias, testkit.Sign(provider, text, secret, time.Now()), text)
		testkit.Has(t, again, m{"http": 200, "reason": "duplicate"})
		testkit.Has(t, o.get(t, record), m{"http": 200, "provider": provider})
	}

	// A tie, a late link, a late event and a renewal take the other ways into the tables.
	o.send(t,
		body.Subscription("updated", 0, "active", body.NoUser),
		body.Subscription("updated", 0, "trialing", body.NoUser),
		body.Customer(0, "u1"),
		body.Subscription("updated", -1, "active"),
		body.Invoice("paid", 1, "paid", m{"billing_reason": "subscription_cycle"}),
	)
	o.awaitBus(t, m{"event_type": "invoice.paid", "data": m{"user_id": "u1"}})
}
