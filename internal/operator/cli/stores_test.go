package cli_test

import (
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// phoneUser is a UUID, as the App Store needs.
const phoneUser = "0a1b2c3d-0000-4000-8000-00000000000f"

// explains waits until payhook user has a phrase, since Google's purchases are read after their event.
func (r *rig) explains(phrase string) (said string) {
	r.t.Helper()
	testkit.Eventually(r.t, phrase, func() bool {
		said = r.run("user", phoneUser)
		return strings.Contains(said, phrase)
	})
	return said
}

func TestTheStoresRecordsAreExplained(t *testing.T) {
	// Each sample is followed by what the user's page says after it.
	for name, steps := range map[string][]string{
		"appstore grace":     {"subscribed", "the id that the app gave", "grace-started", "the store's grace period"},
		"appstore refund":    {"purchase-completed", "with no end date", "purchase-refunded", "was refunded in full"},
		"googleplay hold":    {"subscription-purchased", "acknowledged, so", "subscription-on-hold", "It comes back"},
		"googleplay upgrade": {"subscription-purchased", "Google told of", "subscription-upgraded", "was replaced on"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, said := newRig(t), ""
			r.env = map[string]string{"PAYHOOK_PLANS": testkit.Plans}
			r.startDev()
			for i := 0; i < len(steps); i += 2 {
				r.clock.Advance(time.Minute)
				r.run("send", strings.Fields(name)[0], steps[i], "--user", phoneUser)
				said = r.explains(steps[i+1])
			}
			for _, misleading := range []string{"no user named", "no event about the subscription", "pays twice"} {
				if strings.Contains(said, misleading) {
					t.Errorf("%q is in:\n%s", misleading, said)
				}
			}
			testkit.Has(t, r.json("announce", strings.ToUpper(phoneUser)), m{"items": []m{{"user_id": phoneUser}}})
		})
	}
}

func TestAStoresTestPurchaseNamesTheSettingThatWouldLetItGrant(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{"PAYHOOK_PLANS": testkit.Plans, "PAYHOOK_MODE": "live"}
	r.startDev()
	r.run("send", "appstore", "subscribed", "--user", phoneUser)
	says(t, r.run("user", phoneUser), "Active no", "it is a test purchase", "add "+phoneUser+" to PAYHOOK_TEST_USERS")
}

func TestAPurchaseTokenLeadsToItsOrderAlone(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{"PAYHOOK_PLANS": testkit.Plans}
	r.startDev()
	r.run("send", "googleplay", "product-purchased", "--user", phoneUser, "--id", "1")
	r.explains("with no end date")
	testkit.Has(t, r.found("play_product_1"), []any{phoneUser})
}
