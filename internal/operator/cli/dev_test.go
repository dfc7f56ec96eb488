package cli_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestSend(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		for _, provider := range providers.Names() {
			for _, name := range sample.Names(provider) {
				says(t, r.run("send", provider, name, "--id", name), `"processed":true`)
			}
		}
		for _, scheme := range []string{"timed", "plain"} {
			file := r.file(body.Membership(0, "active", m{"id": scheme}).Bytes())
			says(t, r.run("send", "whop", file, "--scheme", scheme), `"processed":true`)
		}
		r.run("send", "stripe", "subscription-updated", "--user", "a\"b", "--url", r.url+"/webhooks/stripe")
		testkit.Has(t, r.access("a%22b"), m{"plan": "team"})
		says(t, r.fails("send", "stripe", r.file([]byte("{"))), "could not be read")
		says(t, r.fails("send", "stripe", "nothing"), "subscription-created")
	})
}

func TestDevTakesSecretsFromItsEnvironment(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{
		"STRIPE_WEBHOOK_SECRET": " whsec_hunter2 , whsec_other", "WHOP_WEBHOOK_SECRET": "", "PAYHOOK_API_TOKEN": "",
	}
	r.startDev()
	says(t, r.devOut.String(), "stripe listen --forward-to "+r.url+"/webhooks/stripe",
		"payhook-dev-payments (development default)", "WHOP_WEBHOOK_SECRET (off)")
	r.pipe("whsec_added", "secret", "rotate", "stripe")
	e := body.Stripe("ping", 0, m{})
	testkit.Has(t, r.post(e, "whsec_hunter2"), http.StatusOK)
	testkit.Has(t, r.post(e, "whsec_added"), http.StatusOK)
	testkit.Has(t, r.post(e, "whsec_payhook_dev"), http.StatusBadRequest)
	testkit.Has(t, r.post(body.Membership(0, "active"), "ws_payhook_dev"), http.StatusServiceUnavailable)
	testkit.Has(t, r.access("u1"), m{"error": "unauthorized"})
	if strings.Contains(r.devOut.String(), "hunter2") {
		t.Errorf("a secret was printed:\n%s", r.devOut)
	}
}

func TestDevRefusesBadSettings(t *testing.T) {
	r, out := newRig(t), new(strings.Builder)
	kept := []byte(`{"notify":["not base64"]}`)
	testkit.OK(t, os.WriteFile(filepath.Join(r.flags[1], "secrets.json"), kept, 0o600))
	env := r.cliEnv(map[string]string{"STRIPE_WEBHOOK_SECRET": "sk_test_hunter2", "PAYHOOK_MODE": "prod"}, "", out, out)
	testkit.Has(t, cli.Run(t.Context(), env, append([]string{"dev", "--addr", "127.0.0.1:0"}, r.flags...)), 1)
	says(t, out.String(), "STRIPE_WEBHOOK_SECRET: the stripe secret is unusable: it is an API key",
		`PAYHOOK_MODE: "prod"`, "payhook secret set notify")
}

func TestHelpCompletionAndWrongPlaces(t *testing.T) {
	r := newRig(t)
	for _, command := range []string{
		"", "dev", "demo", "send", "events", "events list", "events show", "events dismiss",
		"user", "link", "replay", "deliveries list", "deliveries retry", "stats",
		"secret set", "secret rotate", "secret retire", "doctor", "console",
	} {
		says(t, r.run(append(strings.Fields(command), "--help")...), "Examples:")
	}
	says(t, r.fails("replay", "--all", "--dry-run"), "there is no local stack")
	says(t, r.fails("user", "u1"), "there is no local stack")
	says(t, r.fails("doctor", "--region", "eu-west-1"), "need --stack")
	says(t, r.fails("events", "lst"), "unknown subcommand")
	r.flags = nil
	says(t, r.run("completion", "bash"), "__start_payhook")
	says(t, r.run("__complete", "events", "list", "--outcome", ""), "applied stale ignored failed")
}

func TestLongWorkShowsProgress(t *testing.T) {
	r, out, progress := newRig(t), new(strings.Builder), new(strings.Builder)
	env := r.cliEnv(nil, string(body.Customer(0, "u1").Bytes()), out, progress)
	env.Now = func() time.Time { r.clock.Advance(time.Second); return r.clock.Now() }
	testkit.Has(t, cli.Run(t.Context(), env, append([]string{"replay", "-", "--json"}, r.flags...)), 0)
	testkit.Has(t, []byte(out.String()), m{"counts": m{"applied": 1}})
	says(t, progress.String(), "1 events replayed")
}

func TestHelpGroupsTheCommandsAndTellsRepairsApart(t *testing.T) {
	r := newRig(t)
	says(t, r.run("--help"), "Develop: dev", "Set up: secret", "Support: user", "Repair: replay", "import Bring in")
	for _, command := range []string{"replay", "announce", "deliveries retry", "resend"} {
		says(t, r.run(append(strings.Fields(command), "--help")...), "Which one to use:")
	}
}
