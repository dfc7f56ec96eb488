//go:build unix

package deployed

import (
	"maps"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// release is the last one.
const release = "b33f434"

// TestUpdatingTheLastRelease follows docs/upgrade.md, and then makes the stack small and deletes it.
func TestUpdatingTheLastRelease(t *testing.T) {
	cloud := newCloud(t)
	parameters := map[string]string{"Plans": "price_pro=pro,price_team=team", "SyncSchedule": "rate(1 day)"}
	old := cloud.cloneRelease(t, release)
	old.override(t, parameters)
	old.sam(t, "build")
	before := old.deploy(t)
	before.listen(t)
	before.setSecret(t, "Stripe", signingSecret)
	before.setSecret(t, "StripeApi", stripeKey)
	token, sale := before.secret(t, "ApiToken"), live(subscription("ann")).Bytes()
	before.post(t, "stripe", sale, signingSecret)
	before.send(t, body.Purchase("completed", 0))
	before.awaitBus(t, changed("ann", m{"plan": "pro", "version": 1}))
	before.awaitBus(t, changed("u1", m{"plan": "team", "version": 1}))
	ann, u1 := before.get(t, "/users/ann/entitlements"), before.get(t, "/users/u1/entitlements")
	says(t, newOperator(t, before).run(t, "doctor"), "plans in force")

	tree := cloud.cloneTree(t)
	tree.override(t, parameters)
	tree.sam(t, "build")
	before.onBus(t, m{}) // which empties the queue
	s := tree.deploy(t)
	s.busQueue = before.busQueue
	kept := maps.Clone(before.ids)
	maps.DeleteFunc(kept, func(id, _ string) bool { return before.kinds[id] == "AWS::Lambda::Permission" })
	testkit.Has(t, s.ids, kept)
	testkit.Has(t, s.outputs, before.outputs)
	testkit.Has(t, s.secret(t, "ApiToken"), token)
	testkit.Has(t, s.post(t, "stripe", sale, signingSecret), m{"reason": "duplicate"})

	o := newOperator(t, s)
	testkit.Has(t, s.get(t, "/users/ann/entitlements"), ann)
	testkit.Has(t, s.get(t, "/users/u1/entitlements"), u1)
	o.run(t, "replay", "--all")
	testkit.Has(t, s.get(t, "/users/ann/entitlements"), testkit.OrderFree(ann))
	testkit.Has(t, s.get(t, "/users/u1/entitlements"), testkit.OrderFree(u1))
	says(t, o.run(t, "doctor"), "No problem found", "plans in force")

	// The next change is the first that the app hears of.
	s.send(t, body.Subscription("deleted", 1, "canceled", m{"id": "sub_ann", "customer": "cus_ann"}, body.NoUser))
	s.awaitBus(t, changed("ann", m{"active": false, "version": 2, "previous": m{"plan": "pro"}}))
	s.awaitBus(t, m{"event_type": "subscription.ended"})
	testkit.Has(t, s.onBus(t, m{}), []m{{}, {}})

	testkit.Has(t, s.request(t, "POST", s.outputs["ApiUrl"]+"/grants", bearer(token), []byte("{}")), m{"http": 404})
	for _, store := range []string{"appstore", "googleplay"} {
		off := s.request(t, "POST", s.outputs["ApiUrl"]+"/webhooks/"+store, bearer(""), []byte("{}"))
		testkit.Has(t, off, m{"http": 503, "error": "not_configured"})
	}

	tree.override(t, map[string]string{"Providers": "stripe", "Monitoring": "essential", "SyncSchedule": ""})
	small := newOperator(t, tree.deploy(t))
	testkit.Has(t, small.ids["WhopSecret"]+small.ids["Dashboard"]+small.ids["SyncFunction"], "")
	small.send(t, subscription("bob"))
	off := small.request(t, "POST", before.webhookURL("whop"), bearer(""), []byte("{}"))
	testkit.Has(t, off, m{"http": 503, "error": "not_configured"})
	report := small.run(t, "doctor")
	testkit.Has(t, strings.Contains(report, "whop") || strings.Contains(report, "stripe-api"), false)
	out, _ := small.try(t, stripeKey, "secret", "set", "stripe-api")
	says(t, out, "SyncSchedule")
	says(t, small.fails(t, "secret", "set", "payments", "--generate"), "Providers")
	says(t, small.fails(t, "secret", "set", "write-token", "--generate"), "Writes")

	tree.sam(t, "delete", "--config-env", "prod", "--no-prompts")
	says(t, small.scan(t), "sub_bob")
}
