package cli_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestAWrongCommandLineShowsItsUsage(t *testing.T) {
	r := newRig(t)
	for line, cause := range map[string]string{
		"user":                "missing USER_ID Usage: payhook user USER_ID",
		"send stripe":         "missing SAMPLE|FILE Usage: payhook send PROVIDER SAMPLE|FILE",
		"link sub_1":          "missing USER_ID Usage: payhook link",
		"events show a b":     "nothing goes after [PROVIDER/]EVENT_ID Usage: payhook events show",
		"secret set":          "missing stripe|whop|",
		"doctor now":          "takes only flags Usage: payhook doctor",
		"replay":              "or --all Usage: payhook replay",
		"stats --from 1h":     "unknown flag: --from Usage: payhook stats",
		"doctor --stack=":     "--stack is empty",
		"replay a --as-of 1h": "no file was given",
	} {
		says(t, r.fails(strings.Fields(line)...), cause)
	}
}

func TestTypedIDsAreReadAsMeant(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		e := body.Subscription("created", 0, "active", body.NoUser)
		r.deliver(e, body.Subscription("created", 0, "active", m{"id": "sub_2", "metadata": m{"user_id": "u2 "}}))
		says(t, r.fails("link", "u1", "sub_1"), "give the record first")
		says(t, r.fails("link", "sub_1", "u1\nu2"), "line break")
		says(t, r.fails("link", "sub_1", "USER_ID"), "placeholder")
		testkit.Has(t, r.json("link", " 'sub_1' ", "\u00a0u1\u200b "), m{"user_id": "u1"})
		testkit.Has(t, r.access("u1"), m{"plan": "pro"})
		testkit.Has(t, r.json("user", ` "u1"`), m{"entitlements": m{"user_id": "u1", "active": true}})
		testkit.Has(t, r.json("events", "show", "\uFEFF"+id(e)+"\r"), m{"event_id": id(e)})

		testkit.Has(t, r.json("user", "u2 "), m{"entitlements": m{"user_id": "u2 ", "active": true}})
		says(t, r.run("doctor"), "payhook link subscription/stripe/sub_2 u2")

		next := r.json("events", "list", "--limit", "1", "--provider", "stripe")["next"].(string)
		rest := r.json("events", "list", "--provider", "stripe", "--after", next+" ")
		testkit.Has(t, rest, m{"items": []m{{"event_id": id(e)}}})
		says(t, r.fails("events", "list", "--after", "junk"), "not a cursor")
		says(t, r.fails("deliveries", "list", "--after", next[1:]), "not a cursor")
		says(t, r.fails("stats", "--since", "1 hour", "--until", "2 days ago"), "swap them")
	})
}

func TestAPastedSecretVerifiesAndItsCommentDoesNot(t *testing.T) {
	r := newRig(t)
	r.startDev()
	r.pipe("# stripe\nexport STRIPE_WEBHOOK_SECRET='whsec_x'\u200b\n", "secret", "set", "stripe")
	r.pipe("whsec_y", "secret", "rotate", "stripe")
	for _, wrong := range []string{"# stripe", "whsec_****", strings.Repeat("k", 70_000)} {
		for _, verb := range []string{"set", "retire"} {
			if status, _, _ := r.exec(wrong, "secret", verb, "stripe"); status == 0 {
				t.Errorf("secret %s took %.20q", verb, wrong)
			}
		}
	}
	e := body.Stripe("ping", 0, m{})
	testkit.Has(t, []int{r.post(e, "whsec_x"), r.post(e, "# stripe")}, []int{http.StatusOK, http.StatusBadRequest})
}

func TestDoctorFindsWrongLookingSecrets(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{"STRIPE_WEBHOOK_SECRET": "we_hunter2_0123456789"}
	r.startDev()
	r.pipe(`["PAYMENTS_WEBHOOK_SECRET=hunter2"]`, "secret", "set", "payments")
	report := r.fails("doctor")
	says(t, report, "PROBLEM secret stripe: does not start with whsec_", "correct STRIPE_WEBHOOK_SECRET",
		"PROBLEM secret payments: looks masked, or pasted", "2 problem")
	if strings.Contains(report, "hunter2") {
		t.Errorf("a secret was printed:\n%s", report)
	}
}
