package cli_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func TestEventsAndStats(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		first := body.Subscription("created", 0, "active")
		broken := body.Subscription("updated", 1, "novel")
		invoice := body.Invoice("paid", 0, "paid")
		r.deliver(first, broken)
		r.clock.Advance(2 * time.Hour)
		r.deliver(invoice, body.Membership(0, "active").With(m{"id": id(first)}))

		page := r.json("events", "list", "--limit", "3")
		testkit.Has(t, page["items"], []m{{"provider": "whop"}, {"event_id": id(invoice)}, {"outcome": "failed"}})
		rest := r.json("events", "list", "--after", page["next"].(string))
		testkit.Has(t, rest["items"], []m{{"event_id": id(first), "record": "subscription/stripe/sub_1"}})
		for flags, count := range map[string]int{
			"--provider whop":              1,
			"--type customer.*":            2,
			"--outcome failed":             1,
			"--outcome stale":              0,
			"--since 1h":                   2,
			"--until 2030-01-01T00:00:02":  1,
			"--since 1d --provider stripe": 3,
		} {
			listed := r.json(strings.Fields("events list " + flags)...)
			testkit.Has(t, len(listed["items"].([]any)), count)
		}
		says(t, r.run("events", "list", "--limit", "1"), "whop "+id(first)+" membership.updated applied", "--after")
		says(t, r.fails("events", "list", "--outcome", "lost"), "applied, stale, ignored, failed")
		says(t, r.fails("events", "list", "--since", "yesterday"), "such as 90m")

		says(t, r.run("events", "show", id(broken)),
			"Outcome failed", `unknown status "novel"`, "Duration 0 ms", string(broken.Bytes()))
		shown := r.json("events", "show", "stripe/"+id(first))
		testkit.Has(t, shown, m{"outcome": "applied", "body": string(first.Bytes())})
		says(t, r.fails("events", "show", id(first)), "stripe/"+id(first), "whop/"+id(first))
		says(t, r.fails("events", "show", "evt_absent"), "not found")

		testkit.Has(t, r.json("stats", "--provider", "stripe"), m{
			"total": m{"count": 3, "failures": 1, "average_ms": 0, "max_ms": 0},
			"by_type": []m{
				{"type": "customer.subscription.created"},
				{"type": "customer.subscription.updated", "failures": 1},
				{"type": "invoice.paid"},
			},
			"by_hour": []m{{"hour": testkit.Epoch, "count": 2}, {"hour": testkit.Epoch.Add(2 * time.Hour), "count": 1}},
		})
		says(t, r.run("stats"), "4 stored, 1 failed", "whop membership.updated 1 0", "2030-01-01T02:00:00Z 2 0")
	})
}

func TestUserExplainsEachEvent(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(
			body.Subscription("deleted", 5, "canceled", body.NoUser),
			body.Subscription("updated", 9, "active", body.NoUser),
			body.Customer(0, "u1", m{"email": "u1@example.com"}),
			body.Subscription("created", 9, "active", m{"id": "sub_2"}).With(m{"livemode": true}),
			body.Membership(0, "active", m{"metadata": m{"user_id": "u2"}}))
		testkit.Has(t, r.json("user", "u1"), m{
			"entitlements": m{"active": false, "subscriptions": []m{{"status": "canceled", "plan": "pro"}}},
			"reason":       "The pro subscription ended on 1 January 2026: it was canceled.",
			"emails":       []string{"u1@example.com"},
			"events": []m{
				{"outcome": "applied", "explanation": "Subscription to pro canceled"},
				{"outcome": "stale"},
				{"outcome": "applied", "email": "u1@example.com"},
				{"outcome": "ignored"},
			},
		})
		says(t, r.run("user", "u1"), "Active no Why The pro subscription ended",
			"subscription/stripe/sub_1 its customer", "is a later stage or final", "PAYHOOK_MODE is test")
		says(t, r.run("user", "u1", "--limit", "1"), "3 earlier events")
	})
}

func TestUserTakesWhatATicketGives(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		const shared = "billing@example.com"
		r.deliver(
			body.Subscription("created", 0, "active"),
			body.Customer(0, "u1", m{"email": shared}),
			body.Customer(0, "u2", m{"id": "cus_2", "email": shared}),
			body.Subscription("created", 0, "active", body.NoUser, m{"id": "sub_3", "customer": "cus_3"}),
			body.Membership(0, "canceled", m{"metadata": m{"user_id": "sub_1"}}))

		testkit.Has(t, r.json("user", "cus_1")["entitlements"], m{"user_id": "u1", "plan": "pro"})
		says(t, r.run("user", " cus_1 "), "is not a user id", "User u1 Active yes")
		says(t, r.run("user", shared), "more than one user", "u1 yes", "u2 no")
		says(t, r.run("user", "cus_3"), "nobody gets the access", "payhook link customer/stripe/cus_3 USER_ID")
		// A user's own id comes first.
		testkit.Has(t, r.json("user", "sub_1")["entitlements"], m{"user_id": "sub_1", "active": false})
		testkit.Has(t, r.json("user", "nobody"), m{"entitlements": m{"plan": "free"}, "events": []m{}})
	})
}

func TestUserShowsWhatOperatorsDid(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		act := func(args ...string) {
			r.clock.Advance(time.Second)
			r.run(args...)
		}
		act("grant", "u1", "team", "--for", "2d", "--note", "ticket 7")
		says(t, r.run("user", "u1"), "A grant of team (ticket 7) gives access until 3 January.",
			"payhook revoke u1 team", "An operator granted team to u1")
		r.clock.Advance(72 * time.Hour)
		says(t, r.run("user", "u1"), "ran out on 3 January.")
		act("grant", "u1", "team")
		act("revoke", "u1")
		says(t, r.run("user", "u1"), "A grant of team was revoked on 4 January.")

		e := body.Subscription("created", 0, "active", body.NoUser)
		r.deliver(e)
		act("link", "sub_1", "u1")
		_, page := r.page(r.url+"/console/user?id=u1", http.Header{})
		says(t, page, "An operator linked", "payhook unlink subscription/stripe/sub_1")

		act("forget", "u1", "--yes")
		_, page = r.page(r.url+"/console/event?id="+id(e), http.Header{})
		says(t, page, "Erased with its user", "No body is stored")
		says(t, r.run("user", "sub_1"), "Its user was erased.")
	})
}

func TestAWrongSigningSecretIsShown(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		const wrong = "the signing secret is probably wrong"
		status, _, err := sample.Call(t.Context(), http.MethodPost, r.url+"/webhooks/stripe", nil, []byte("{}"))
		testkit.Has(t, m{"status": status, "error": err}, m{"status": 400, "error": nil})
		says(t, r.run("doctor"), "note refused signature stripe", "probing the URL", "No problem found")

		r.deliver(body.Customer(0, "u1"))
		e := body.Subscription("created", 0, "active")
		testkit.Has(t, r.post(e, "whsec_another"), 400)
		// Neither another provider's webhook nor an import shows that the secret is right.
		r.deliver(body.Membership(0, "active"))
		r.run("replay", r.file([]byte(`{"object":"customer","id":"cus_2","created":1,"metadata":{"user_id":"u2"}}`)))
		says(t, r.fails("doctor"), "PROBLEM refused signature stripe", wrong, "payhook secret set stripe")
		says(t, r.run("stats"), "Refused at /webhooks/stripe: At least 1 request", wrong)
		testkit.Has(t, r.json("stats")["refused_signatures"], []m{
			{"code": "invalid_signature", "count": 1, "problem": true},
			{"code": "missing_signature", "problem": false},
		})
		testkit.Has(t, r.json("stats", "--provider", "whop")["refused_signatures"], []m{})
		_, page := r.page(r.url+"/console/", http.Header{})
		says(t, page, "Signatures are being refused", wrong)

		r.deliver(e)
		says(t, r.run("doctor"), "accepted since", "No problem found")
		r.clock.Advance(73 * time.Hour) // a delivery that is under way now looks overdue, which doctor may say
		if shown := r.doctor(); strings.Contains(shown, "refused") || !strings.Contains(shown, "development default") {
			t.Errorf("an old refusal is still shown:\n%s", shown)
		}
	})
}

func TestUserShowsWhatTheAppWasTold(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.appStatus.Store(404)
		r.deliver(body.Subscription("created", 0, "active"))
		r.awaitDeliveries("failed", 2)
		says(t, r.run("user", "u1"), "App was told access to pro", "failed To the app: access to pro",
			"The app did not get the last change of access", "payhook deliveries retry ntf_")

		// Another mapping changes the access, and no event says so.
		r.stopDev()
		r.env["PAYHOOK_PLANS"] = "price_pro=gold"
		r.startDev()
		says(t, r.run("user", "u1"), "has gold, but the app was last told pro", "payhook announce u1")
	})
}
