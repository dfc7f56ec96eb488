package cli_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/deployed"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// deploy returns a shell whose --stack leads to DynamoDB Local.
func deploy(t *testing.T) (*rig, *testkit.AWS, store.Store) {
	r, aws := newRig(t), testkit.NewAWS(t)
	r.flags = []string{"--stack", "payhook-prod", "--profile", "ops", "--region", "eu-west-1"}
	aws.Stack = "payhook-prod"
	aws.Parameters = map[string]string{"Plans": "price_pro=gold", "NotifyUrl": "https://app.example.com/hook"}
	aws.Outputs = map[string]string{}
	for _, name := range deployed.Outputs() {
		aws.Outputs[name] = name
	}
	aws.Outputs["StateTable"] = aws.DB.Tables.State
	aws.Outputs["EventsTable"] = aws.DB.Tables.Events
	aws.Outputs["DeliveriesTable"] = aws.DB.Tables.Deliveries
	aws.Outputs["AccessTable"] = aws.DB.Tables.Access
	aws.Outputs["LookupTable"] = aws.DB.Tables.Lookup
	for name, value := range aws.Env() {
		t.Setenv(name, value)
	}
	t.Setenv("AWS_CONFIG_FILE", r.file([]byte("[profile ops]\naws_access_key_id=local\naws_secret_access_key=local\n")))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(t.TempDir(), "none"))
	return r, aws, store.Store{Backend: aws.Direct.DB}
}

func TestAnEventThatAnOlderReleaseFailedThroughToRepair(t *testing.T) {
	r, _, s := deploy(t)
	e := body.Subscription("created", 0, "active", body.NoUser)
	w := testkit.Write(e, testkit.Settings(), r.clock)
	w.Event.Outcome, w.Event.Error, w.Patches = store.Failed, "unknown status", nil
	r.clock.Advance(30 * time.Millisecond)
	testkit.Must(s.Commit(t.Context(), w))
	testkit.Ingest(t, s, r.clock, body.Stripe("ping", 0, m{}))

	testkit.Has(t, r.json("stats"), m{"total": m{"count": 2, "failures": 1, "average_ms": 15, "max_ms": 30}})
	says(t, r.run("events", "list", "--outcome", "failed"), id(e))
	says(t, r.run("events", "show", id(e)), "unknown status")
	says(t, r.fails("doctor"), "payhook replay stripe/"+id(e)+" --stack payhook-prod --profile ops --region eu-west-1")
	says(t, r.run("replay", "--outcome", "failed"), "1 applied")
	says(t, r.run("events", "list", "--outcome", "failed"), "No event matches")
	r.run("link", "sub_1", "u1")
	says(t, r.run("user", "u1"), "Plan gold", "an operator's link")
}

func TestSecretsAndDeliveriesOfADeployedStack(t *testing.T) {
	r, aws, s := deploy(t)
	aws.SetSecret("StripeSecretArn", "sk_live_hunter2")
	aws.SetSecret("PaymentsSecretArn", "short")
	report := r.fails("doctor")
	says(t, report, "it is an API key", "PROBLEM secret payments", "note secret whop: has no value",
		"PROBLEM secret api-token", "PROBLEM secret notify", "4 problem")
	if strings.Contains(report, "hunter2") {
		t.Error(report)
	}
	r.pipe("whsec_first_first_first", "secret", "set", "stripe")
	testkit.Has(t, []byte(r.pipe("whsec_second_second_second", "secret", "rotate", "stripe", "--json")), m{"values": 2})
	testkit.Has(t, []byte(r.pipe("whsec_second_second_second", "secret", "retire", "stripe", "--json")), m{"values": 1})
	for _, name := range []string{"payments", "api-token", "notify"} {
		if value := r.run("secret", "set", name, "--generate"); len(value) < 40 {
			t.Errorf("generated %q", value)
		}
	}
	says(t, r.run("doctor"), "No problem found")

	testkit.OK(t, s.SaveDelivery(t.Context(), store.Delivery{
		ID: "ntf_1", Status: store.DeliveryAbandoned, Attempts: 6,
		CreatedAt: testkit.Epoch, ExpiresAt: testkit.Epoch.AddDate(90, 0, 0),
	}))
	r.run("deliveries", "retry", "ntf_1")
	testkit.Has(t, aws.TakeMessages(), []m{{"MessageBody": "ntf_1"}})
	testkit.Has(t, r.json("deliveries", "list"), m{"items": []m{{"status": "pending", "earlier_attempts": 6}}})

	r.flags[1] = "payhook-typo"
	says(t, r.fails("doctor"), "find stack payhook-typo in eu-west-1")
}

func TestDoctorShowsThePlansThatAStackWasDeployedWith(t *testing.T) {
	r, aws, _ := deploy(t)
	aws.Parameters["Plans"] = "price_b=pro, price_c=team,price_a=pro"
	says(t, r.fails("doctor"), "plans in force: lowest first, pro (price_a, price_b); team (price_c)")
	aws.Parameters["Plans"] = ""
	says(t, r.fails("doctor"), "plans in force: none")
}

func TestDoctorChecksTheParametersOfAnOlderStack(t *testing.T) {
	r, aws, _ := deploy(t)
	delete(aws.Outputs, "AccessTable")
	says(t, r.fails("doctor"), "no AccessTable output", "older than this command")
	aws.Parameters["Plans"] = "price_a"
	says(t, r.fails("doctor"), "PAYHOOK_PLANS")
}
