package cli_test

import (
	"os"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// selling returns a running stack with the catalogue in testdata.
func selling(t *testing.T) *rig {
	t.Parallel()
	r := newRig(t)
	r.sell()
	return r
}

// sell starts the server with the catalogue in testdata, changed by pairs of old and new text.
func (r *rig) sell(changes ...string) {
	catalog := string(testkit.Must(os.ReadFile("testdata/plans.toml")))
	r.env = map[string]string{"PAYHOOK_CATALOG": r.file([]byte(strings.NewReplacer(changes...).Replace(catalog)))}
	r.startDev()
}

// bought returns the sale of an entry, some days before the tests' clock starts.
func bought(payment, entry, quantity string, daysAgo int) body.Event {
	return body.Purchase("completed", thisYear-daysAgo*86400, m{
		"id": "cs_" + payment, "payment_intent": payment, "metadata": m{"plan": entry, "payhook_quantity": quantity},
	})
}

func TestUserSaysWhatGivesEachFeatureLimitAndCredit(t *testing.T) {
	r := selling(t)
	items := body.Items("price_pro", "price_more")
	items["data"].([]m)[1]["quantity"] = 2
	r.deliver(body.Subscription("created", 0, "active", m{"items": items}),
		bought("pi_1", "tokens_100", "2", 3), bought("pi_2", "tokens_100", "1", 2),
		bought("pi_3", "tokens_100", "1", 1),
		body.Charge("refunded", thisYear, 1900, m{"payment_intent": "pi_3"}))

	says(t, r.run("user", "u1"),
		"Why The pro subscription (with 2 × more_projects) is active",
		"feature reports yes pro (stripe/sub_1)",
		"feature sso no it comes with team",
		"limit projects 70 pro (stripe/sub_1) and 2 × more_projects (stripe/sub_1)",
		"credits tokens 300 bought 3 × tokens_100 (stripe/pi_1, stripe/pi_2)",
		"The purchase of 2 × tokens_100 for $19.00 was paid on 29 December 2029, and adds 200 tokens.",
		"The purchase of tokens_100 for $19.00 was refunded in full")
	says(t, r.console("user?id=u1"), "card good", "300 bought", "it comes with team", "<dd>more_projects</dd>")
	says(t, r.run("users", "--csv", "--plan", "more_projects"), "email,status,add_ons,credits,features,limits",
		`active,more_projects,300 tokens,reports,"projects 70, seats 0"`)
	says(t, r.run("users", "--feature", "reports", "--plan", "tokens_100"), "1 user(s)")
	says(t, r.run("users", "--feature", "sso"), "0 user(s)")
	says(t, r.fails("users", "--feature", "SSO"), "nothing in the catalogue gives")
}

func TestPassesAreExplainedInTheirLine(t *testing.T) {
	r := selling(t)
	r.deliver(bought("pi_1", "year", "1", 400), bought("pi_2", "year", "1", 390), bought("pi_3", "year", "1", 1))
	says(t, r.run("user", "u1"),
		"Why The purchase of year for $19.00 was paid on 7 December 2028, and gives pro until 27 November, "+
			"and further passes extend that to 27 November 2031.",
		"gave pro until it ran out on 27 November 2029",
		"gives pro from 27 November until 27 November 2031, after an earlier pass",
		"feature reports yes pro by the pass year (stripe/pi_2)")
	says(t, r.run("find", "pi_2"), "pi_2 succeeded year")
	says(t, r.run("find", "pi_1"), "pi_1 succeeded -")
	testkit.Has(t, r.json("users"), m{"items": []m{{"plan": "pro", "valid_until": "2031-11-27T00:00:00Z"}}})
	testkit.Has(t, r.json("user", "u1"), m{"warnings": []m{}})

	r.clock.Advance(3 * 365 * text.Day)
	says(t, r.run("user", "u1"), "Active no", "ran out on 27 November 2031", "limit projects 3 the plan free")
	testkit.Has(t, r.json("users", "--plan", "year"), m{"items": []m{}})
}

func TestCreditsAloneAreNoPlan(t *testing.T) {
	r := selling(t)
	r.deliver(bought("pi_1", "tokens_100", "1", 1))
	says(t, r.run("user", "u1"), "Active no", "adds 100 tokens. Add-ons and credits alone give no plan.")
	says(t, r.console("user?id=u1"), "No plan")
	testkit.Has(t, r.json("users"), m{"items": []m{{"active": false, "credits": m{"tokens": 100}}}})
}

func TestAnyEntryCanBeGranted(t *testing.T) {
	r := selling(t)
	says(t, r.run("grant", "u1", "tokens_100"), "Granted tokens_100 to u1.", "They now have no plan, only 100 tokens")
	says(t, r.run("grant", "u1", "tokens_100"), "counts once", "only 100 tokens")
	says(t, r.run("grant", "u1", "year"), "Granted year to u1, which is pro for 365 days", "2031-01-01T00:00:00Z")
	says(t, r.run("grant", "u1", "more_projects"), "pro with more_projects and 100 tokens")
	says(t, r.run("user", "u1"), "Why A grant of year gives pro until 1 January 2031.",
		"payhook revoke u1 year", "grant of tokens_100 adds 100 tokens")
	r.run("revoke", "u1", "year")
	testkit.Has(t, r.access("u1"), m{"active": false, "credits": m{"tokens": 100}})
	says(t, r.run("grant", "u1", "tokens_100", "--note", "outage"), "and 200 tokens")
}

func TestUsersCountsEveryPlanOfARecord(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{"PAYHOOK_PLANS": testkit.Plans}
	r.startDev()
	r.deliver(body.Subscription("created", 0, "active", body.On("price_pro", "price_team")))
	says(t, r.run("users", "--plan", "pro", "--csv"), `u1,yes,team,"pro, team"`)
	says(t, r.run("user", "u1"), "The team subscription (with pro) is active")
}

func TestDoctorAndTheConsoleShowTheCatalogueAndWhoNeedsAnnouncing(t *testing.T) {
	r := selling(t)
	r.deliver(subscriber("1", m{"user_id": "u1"}), subscriber("2", m{"user_id": "u2"}),
		body.Subscription("created", 0, "active", body.On("price_team"),
			m{"id": "sub_3", "metadata": m{"user_id": "u3"}}))
	for _, user := range []string{"u1", "u2", "u3"} {
		r.awaitAnnounced(user, m{"active": true})
	}
	says(t, r.run("doctor"), "catalogue in force", "pass year (plink_year): pro for 365 days",
		"plan team (price_team): reports, sso; projects unlimited, seats by quantity")
	says(t, r.console("catalog"), "Gives pro for 365 days", "Sold as plink_tokens")

	r.stopDev()
	r.sell("projects = 50", "projects = 60")
	const outdated = "need announcing, as after a change of the catalogue"
	says(t, r.fails("doctor"), "2 user(s): "+outdated, "has limits projects 60, seats 0, but", "announce --all")
	says(t, r.console(""), "2 user(s) "+outdated)
	says(t, r.console("catalog"), "2 user(s) "+outdated)
	says(t, r.run("user", "u1"), "last told limits projects 50")
	r.run("announce", "--all")
	says(t, r.run("doctor"), "No problem found")
}

func TestDoctorFindsWhatDoesNotFitTheCatalogue(t *testing.T) {
	r := selling(t)
	r.stopDev()
	r.sell(`name = "free"`, `name = "starter"`)
	r.stopDev()
	r.env["PAYHOOK_PLANS"] = "price_old=legacy,price_monthly=tokens_100"
	r.startDev()
	r.deliver(body.Subscription("created", 0, "active", body.On("price_pro", "price_monthly", "price_x")))
	says(t, r.fails("doctor"), "legacy: is in PAYHOOK_PLANS and not in the catalogue", "set PAYHOOK_FREE_PLAN",
		"PROBLEM recurring pack tokens_100", "add price_x to an entry's sold_as")
}
