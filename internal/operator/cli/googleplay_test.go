package cli_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
)

func (r *rig) comesToHave(user string, want m) {
	r.t.Helper()
	testkit.Eventually(r.t, user+"'s access", func() bool { return testkit.Mismatch(want, r.access(user)) == "" })
}

func TestGooglePlaysSamplesNeedNoSetUp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.env = map[string]string{"PAYHOOK_PLANS": "play_pro=pro,play_team=team,play_lifetime=lifetime"}
	r.startDev()
	for _, step := range []struct {
		sample string
		want   m
	}{
		{"subscription-purchased", m{"plan": "pro", "valid_until": nil}},
		{"subscription-in-grace", m{"status": "past_due"}},
		{"subscription-on-hold", m{"active": false}},
		{"subscription-canceled", m{"status": "active"}},
		{"subscription-expired", m{"active": false}},
		{"subscription-upgraded", m{"active": true}},
		{"product-purchased", m{"purchases": []m{{"status": "succeeded", "amount": 4999}}}},
		{"product-voided", m{"purchases": []m{{"status": "refunded"}}}},
	} {
		r.clock.Advance(time.Second)
		r.run("send", "googleplay", step.sample, "--user", "alice")
		r.comesToHave("alice", step.want)
	}

	// Another directory's samples are refused, and anything else finds the provider off.
	other := newRig(t)
	says(t, other.fails("send", "googleplay", "subscription-purchased", "--url", r.url), "invalid_signature")
	header := testkit.Must(fakegoogle.Signer().Header(r.clock.Now()))
	status, _, err := sample.Call(t.Context(), http.MethodPost, r.url+"/webhooks/googleplay", header, nil)
	testkit.Has(t, []any{status, err}, []any{http.StatusServiceUnavailable, nil})
}

func TestGooglePlayThroughAnOutageARestartAndAnErasure(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		google := fakegoogle.New(r.clock.Now)
		defer google.Close()
		for _, pair := range google.Env() {
			name, value, _ := strings.Cut(pair, "=")
			r.env[name] = value
		}
		restart := func() {
			r.stopDev()
			r.startDev()
		}
		sell := func(token string, more ...m) {
			r.clock.Advance(time.Second)
			google.Put(token, body.PlaySubscription("ACTIVE", append(more, m{"testPurchase": m{}})...))
			status, _, err := sample.Call(t.Context(), http.MethodPost, r.url+"/webhooks/googleplay",
				google.Header(), body.PlayNotice("subscription", token).Bytes())
			testkit.Has(t, []any{status, err}, []any{http.StatusOK, nil})
		}
		acknowledged := func(token string) {
			testkit.Eventually(t, "an acknowledgement", func() bool { return google.Calls(token+":acknowledge") > 0 })
		}
		restart()
		google.Fail("v2/tokens", http.StatusForbidden)
		sell("t1", body.PlayUser(nil))
		testkit.Eventually(t, "a read", func() bool { return google.Calls("v2/tokens") > 0 })
		restart()
		google.Fail("v2/tokens", 0)
		testkit.Eventually(t, "the record", func() bool { return strings.Contains(r.devOut.String(), "PURCHASE_READ") })
		r.run("link", "subscription/googleplay/t1", "zoe")
		acknowledged("t1")

		sell("t2", body.PlayUser(nil), m{"linkedPurchaseToken": "t1"}, body.PlayLines(body.PlayLine("price_team")))
		acknowledged("t2")
		r.comesToHave("zoe", m{"plans": []string{"team"}})
		testkit.Eventually(t, "the announcement", func() bool {
			return strings.Contains(r.devOut.String(), `"plans":["team"]`)
		})
		says(t, r.run("user", "zoe"), "t1", "t2", "PURCHASE_ACKNOWLEDGED")

		r.run("forget", "zoe", "--yes")
		r.run("replay", "--all")
		r.comesToHave("zoe", m{"active": false, "subscriptions": []m{}})
	})
}

func TestDevSendsCallsForGoogleOnlyToLoopback(t *testing.T) {
	for name, value := range map[string]string{
		"PAYHOOK_GOOGLE_BASE": "https://google.invalid", "GOOGLEPLAY_API_KEY": `{"project_info":{}}`,
	} {
		r := newRig(t)
		var out strings.Builder
		env := r.cliEnv(map[string]string{name: value}, "", &out, &out)
		if cli.Run(t.Context(), env, append([]string{"dev", "--addr", "127.0.0.1:0"}, r.flags...)) == 0 {
			t.Errorf("it started with %s", value)
		}
		says(t, out.String(), name)
	}
}
