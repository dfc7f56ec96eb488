//go:build unix

package stack

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/operator/deployed"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// checkSync has the function be refused by Stripe, and then heal an outage.
func (s *stack) checkSync(t *testing.T) {
	ours := m{"id": "sub_missed", "customer": "cus_missed", "metadata": m{"user_id": "u3"}}
	paid := m{"customer": "cus_missed", "parent": m{"subscription_details": m{"subscription": "sub_missed"}}}
	s.stripe.Put(
		body.Subscription("updated", 0, "past_due", ours, body.NoUser).Body, // read last, and stale by then
		body.Invoice("paid", 0, "paid", paid, m{"id": "in_renewal", "billing_reason": "subscription_cycle"}).Body,
		body.Checkout("completed", 0, ours, m{"id": "cs_missed", "subscription": "sub_missed"}).Body,
		body.Subscription("updated", 1, "unpaid", ours).Body,
		body.Subscription("updated", 2, "active", ours, body.NoUser).Body,
	)
	s.aws.SetSecret("StripeApiSecret", fakestripe.Key)
	s.stripe.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		fakestripe.Refuse(w, http.StatusUnauthorized, "Expired API Key provided: "+fakestripe.Key)
		return true
	})
	failure := fmt.Sprint(dig(s.invoke("SyncFunction", m{}), "errorMessage"))
	if !strings.Contains(failure, "the API key is wrong") || strings.Contains(s.log.String(), fakestripe.Key) {
		t.Errorf("it answered %q, and logged\n%s", failure, &s.log)
	}

	s.stripe.Intercept(nil)
	testkit.Has(t, s.invoke("SyncFunction", m{}), nil)
	testkit.Has(t, s.get("/users/u3/entitlements", "whsec_test"), m{"plan": "pro"})
	testkit.Eventually(t, "the metric", func() bool { return strings.Contains(s.log.String(), `"RecoveredEvents":5`) })
}

func TestSyncExistsOnlyOnASchedule(t *testing.T) {
	testkit.Has(t, template.Parameters["SyncSchedule"], m{"Default": ""})
	testkit.Has(t, template.Outputs[deployed.SecretOutput(stripe.APIKey.Name)], m{"Condition": "SyncsStripe"})
	off := given(nil)
	for id, r := range template.Resources {
		properties := fmt.Sprint(r.Properties)
		readsKey := strings.Contains(properties, "StripeApiSecret")
		if readsKey != (id == "SyncRole" || id == "SyncFunction") {
			t.Errorf("whether %s names the API key is %v", id, readsKey)
		}
		if strings.HasPrefix(id, "Sync") || id == "StripeApiSecret" || strings.Contains(properties, "SyncFunction") {
			testkit.Has(t, off.Resources[id].Type, "")
		}
	}
}
