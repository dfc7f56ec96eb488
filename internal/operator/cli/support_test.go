package cli_test

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// subscriber returns the start of subscription sub_N, of customer cus_N.
func subscriber(n string, metadata m) body.Event {
	return body.Subscription("created", 0, "active", m{"id": "sub_" + n, "customer": "cus_" + n, "metadata": metadata})
}

// announced returns the data of each entitlements.changed for a user that payhook dev has printed.
func (r *rig) announced(user string) (all []m) {
	for line := range strings.Lines(r.devOut.String()) {
		if strings.Contains(line, `"event_type":"entitlements.changed","timestamp"`) && strings.HasSuffix(line, "\n") {
			if data := testkit.Generic([]byte(line)).(m)["data"].(m); data["user_id"] == user {
				all = append(all, data)
			}
		}
	}
	return all
}

// awaitAnnounced waits until the last that the app has heard of a user is want.
func (r *rig) awaitAnnounced(user string, want m) {
	r.t.Helper()
	testkit.Eventually(r.t, "an announcement of "+user, func() bool {
		all := r.announced(user)
		return len(all) > 0 && testkit.Mismatch(want, all[len(all)-1]) == ""
	})
}

// found returns the users that find leads to.
func (r *rig) found(text string) []any {
	r.t.Helper()
	var users []any
	for _, item := range r.json("find", text)["items"].([]any) {
		users = append(users, item.(m)["user_id"])
	}
	return append([]any{}, slices.Compact(users)...)
}

// history returns why each of a user's events had its outcome.
func (r *rig) history(user string) string {
	var whys []string
	for _, e := range r.json("user", user)["events"].([]any) {
		why, _ := e.(m)["why"].(string)
		whys = append(whys, why)
	}
	return strings.Join(whys, "\n")
}

func TestFindLeadsFromWhatATicketHasToTheUser(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		sale := body.Purchase("completed", 0, m{"customer_details": m{"email": "Ann@Example.com"}})
		r.deliver(sale, body.Charge("refunded", 1, 100), body.Dispute(2, "won"),
			subscriber("2", m{"user_id": "u2"}), subscriber("3", m{}), subscriber("4", m{"user_id": "u4"}),
			body.Customer(0, "", m{"id": "cus_4", "email": "dee@example.com"}))

		for _, typed := range []string{
			"u1", " ann@EXAMPLE.com\u00a0", "Ann <ann@example.com>", "mailto:ann@example.com",
			"pi_1", "stripe/pi_1", "payment/stripe/pi_1", "cs_1", "ch_1", "dp_1", id(sale),
		} {
			if users := r.found(typed); !slices.Equal(users, []any{"u1"}) {
				t.Errorf("%q leads to %v", typed, users)
			}
		}
		testkit.Has(t, r.found("cus_2"), []any{"u2", nil})
		testkit.Has(t, r.found("dee@example.com"), []any{"u4", nil})
		testkit.Has(t, r.found("nobody@example.com"), []any{})
		says(t, r.run("find", "cus_3"), "subscription/stripe/sub_3 active pro", "None of these has a user")
		r.run("link", "sub_3", "u3")
		testkit.Has(t, r.found("cus_3"), []any{"u3", nil})
	})
}

func TestUsersListsWhoHasWhat(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("created", 0, "active", body.NoUser), body.Purchase("completed", 0),
			body.Customer(0, "u1", m{"email": "zoë@example.com"}), body.Customer(0, "signup", m{"id": "cus_9"}),
			subscriber("2", m{"user_id": "=1+1"}), subscriber("3", m{}),
			body.Membership(0, "expired", m{"metadata": m{"user_id": "007"}}))

		testkit.Has(t, r.json("users"), m{"items": []m{
			{"user_id": "007", "active": false, "plan": "free"},
			{"user_id": "=1+1", "plan": "pro"},
			{"user_id": "u1", "plan": "team", "plans": []string{"pro", "team"}, "email": "zoë@example.com"},
		}})
		testkit.Has(t, r.json("users", "--active"), m{"items": []m{{"user_id": "=1+1"}, {"user_id": "u1"}}})
		testkit.Has(t, r.json("users", "--plan", "team"), m{"items": []m{{"user_id": "u1"}}})
		testkit.Has(t, r.json("users", "--plan", "gold"), m{"items": []m{}})
		says(t, r.run("users", "--plan", "pro"), "u1 yes team pro, team - stripe", "2 user(s)")
		testkit.Has(t, testkit.Must(csv.NewReader(strings.NewReader(r.run("users", "--csv"))).ReadAll()), [][]string{
			{"\uFEFFuser_id", "active", "plan", "plans", "valid_until", "providers", "email"},
			{"'007", "no", "free", "", "", "", ""},
			{"'=1+1", "yes", "pro", "pro", "", "stripe", ""},
			{"u1", "yes", "team", "pro, team", "", "stripe", "zoë@example.com"},
		})
	})
}

func TestALinkIsHistoryForBothUsersAndCanBeTakenBack(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("created", 0, "active"))
		r.awaitAnnounced("u1", m{"active": true})
		r.clock.Advance(time.Hour)
		says(t, r.run("link", "sub_1", "u2", "--note", "ticket 7"), "taken from u1")
		r.awaitAnnounced("u1", m{"active": false})
		r.awaitAnnounced("u2", m{"active": true})
		testkit.Has(t, r.json("link", "sub_1", "u2"), m{"changed": false})
		for _, user := range []string{"u1", "u2"} {
			says(t, r.history(user), "linked subscription/stripe/sub_1 to u2 (note: ticket 7)")
		}

		before := r.json("events", "list", "--provider", "manual")
		testkit.Has(t, r.json("replay", "--all"), m{"counts": m{"unchanged": 3}})
		testkit.Has(t, r.json("events", "list", "--provider", "manual"), before)
		says(t, r.run("events", "show", before["items"].([]any)[0].(m)["event_id"].(string)), `"note":"ticket 7"`)
		testkit.Has(t, r.access("u2"), m{"plan": "pro"})

		r.clock.Advance(-30 * time.Minute)
		says(t, r.run("unlink", "sub_1"), "no longer linked to u2", "belongs to u1")
		r.awaitAnnounced("u1", m{"active": true})
		r.awaitAnnounced("u2", m{"active": false})
		says(t, r.history("u2"), "took back the link")
		says(t, r.run("unlink", "sub_1"), "no link of its own")
	})
}

func TestALinksFileNamesItsBadRowsAndLinksTheRest(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(subscriber("1", m{}), subscriber("2", m{}), subscriber("3", m{}), subscriber("4", m{}))
		file := r.file([]byte("Links for May\r\n\r\nu1 ; cus_1\r\nu9;cus_typo\r\n1.2E+15;sub_2\r\n" +
			"u3;sub_3\r\nu4;subscription/stripe/sub_3\r\nu1;cus_1\r\nJos\xe9;sub_4\r\n"))

		says(t, r.fails("link", "--file", file, "--dry-run"), "3 customer/stripe/cus_1 u1 linked", "dry run")
		testkit.Has(t, r.access("u1"), m{"active": false})
		says(t, r.fails("link", "--file", file), `"cus_typo" not found`, "turned into a number",
			"lines 6 and 7 give this record different users", "it repeats line 3", "--encoding", "5 of 7 row(s) failed")
		testkit.Has(t, r.access("u1"), m{"plan": "pro"})
		testkit.Has(t, r.access("u3"), m{"active": false})
		says(t, r.fails("link", "--file", file, "--encoding", "windows-1252"), "José linked", "1 linked, 2 unchanged")

		filled := strings.NewReplacer("sub_2,,", "sub_2,'42,", "sub_3,,", "sub_3,u3,").Replace(r.run("link", "--csv"))
		says(t, r.pipe(filled, "link", "--file", "-"), "2 linked")
		testkit.Has(t, r.access("42"), m{"plan": "pro"})
		says(t, r.run("link"), "Every record has a user")
	})
}

func TestAGrantRunsOutOrIsRevokedAndLeavesWhatWasPaidFor(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("created", 0, "active"))
		end := r.clock.Now().Add(30 * text.Day)
		r.run("grant", "u1", "team", "--for", "30d", "--note", "outage")
		r.awaitAnnounced("u1", m{"plan": "team", "valid_until": end})
		testkit.Has(t, r.access("u1"), m{"subscriptions": []m{
			{"provider": "manual", "cancel_at": end}, {"id": "sub_1"},
		}})
		says(t, r.history("u1"), "granted team to u1 until 2030-01-31T00:00:01Z (note: outage)")
		testkit.Has(t, strings.Contains(r.run("user", "u1"), "by an operator"), false)
		r.run("replay", "--all")
		r.clock.Advance(30 * text.Day)
		r.awaitAnnounced("u1", m{"plan": "pro"})
		says(t, r.run("revoke", "u1"), "no grant to revoke", "now have pro")

		// Each of these operators has a clock that is behind the last one's.
		r.run("grant", "u1", "team")
		r.clock.Advance(-time.Minute)
		says(t, r.run("grant", "u1", "team", "--until", "2031-01-01"), "replaces their grant with no end")
		r.awaitAnnounced("u1", m{"plan": "team", "valid_until": "2031-01-01T00:00:00Z"})
		says(t, r.run("grant", "u1", "beta"), "now have beta and pro and team")
		says(t, r.fails("revoke", "u1", "pro"), `no grant of "pro"`)
		r.clock.Advance(-time.Minute)
		r.run("revoke", "u1", "team")
		testkit.Has(t, r.access("u1"), m{"plans": []string{"beta", "pro"}})
		testkit.Has(t, r.json("revoke", "u1"), m{"items": []m{{"plan": "beta"}}})
		r.awaitAnnounced("u1", m{"plans": []string{"pro"}, "valid_until": nil})
	})
}

func TestAGrantThatIsSurelyASlipIsRefused(t *testing.T) {
	r := newRig(t)
	r.env = map[string]string{"PAYHOOK_PLANS": testkit.Plans}
	r.startDev()
	r.deliver(body.Subscription("created", 0, "active"))
	for line, cause := range map[string]string{
		"u2 Pro":                             "write pro",
		"u2 price_pro":                       "write pro",
		"pro u2":                             "give the user id first",
		"u2 free":                            "payhook revoke",
		"u2 pro --until 2029-12-31":          "has passed",
		"u2 pro --until 30d":                 "use --for",
		"u2 pro --until=":                    "--until takes",
		"u2 pro --for=":                      "--for takes",
		"u2 pro --for 30":                    "--for takes",
		"u2 pro --for 0d":                    "--for takes",
		"u2 pro --for 1d --until 2031-01-01": "not both",
	} {
		says(t, r.fails(append([]string{"grant"}, strings.Fields(line)...)...), cause)
	}
	testkit.Has(t, r.access("u2"), m{"subscriptions": []m{}})

	_, _, warnings := r.exec("", "grant", "cus_1", "gold")
	says(t, warnings, `"gold" is not in PAYHOOK_PLANS`, `leads to the user u1`)
	grant := r.json("grant", "u2", "pro")["record"].(string)
	says(t, r.fails("link", grant, "u3"), "is a grant")
	says(t, r.fails("unlink", grant), "is a grant")

	r.stopDev()
	r.env["PAYHOOK_UNMAPPED_ACCESS"] = "false"
	r.startDev()
	says(t, r.fails("grant", "u2", "gold"), "would give no access")
}

func TestDoctorFindsWhatTheAppWasNotToldAndAnnounceMendsIt(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("created", 0, "active"))
		r.awaitAnnounced("u1", m{"plan": "pro", "version": 1})
		delivery := r.awaitDeliveries("delivered", 2)[0].(m)["event_id"].(string)
		says(t, r.run("deliveries", "show", delivery), "Status delivered", `"user_id":"u1"`)
		testkit.Has(t, []byte(r.run("deliveries", "show", delivery, "--body")), m{"event_id": delivery})
		says(t, r.fails("deliveries", "show", "ntf_absent"), "not found")
		r.stopDev()
		r.env["PAYHOOK_PLANS"] = "price_pro=gold"
		r.startDev()

		says(t, r.fails("doctor"), "u1: has gold, but the app was last told pro", "payhook announce u1")
		says(t, r.fails("announce"), "either user ids or --all")
		testkit.Has(t, r.json("announce", "--all"), m{"items": []m{{"user_id": "u1", "plan": "gold", "version": 2}}})
		r.awaitAnnounced("u1", m{"plan": "gold", "previous": m{"plan": "pro"}})
		r.run("announce", " u1", "u1")
		r.awaitAnnounced("u1", m{"plan": "gold", "version": 3})
		says(t, r.run("doctor"), "No problem found")

		r.stopDev()
		r.clock.Advance(time.Second)
		r.run("grant", "u1", "beta")
		says(t, r.run("doctor"), "No problem found") // the notifier may still be at work
		r.clock.Advance(time.Hour)
		says(t, r.fails("doctor"), "u1: has beta and gold")
	})
}

func TestDoctorNotesAPaidCheckoutThatNamesNoPlan(t *testing.T) {
	r := newRig(t)
	r.startDev()
	r.deliver(body.Purchase("completed", 0, body.NoUser))
	says(t, r.run("doctor"), "note no plan stripe", "such as pi_1", "payhook user payment/stripe/pi_1")
	says(t, r.run("user", "payment/stripe/pi_1"), "u1", "payhook grant")
	testkit.Has(t, strings.Contains(r.run("user", "u1"), "If they say that they paid"), false)
}

func TestSupportWithRecordsThatOutlivedTheirEvents(t *testing.T) {
	r := newRig(t)
	s := store.Store{Backend: testkit.Must(embedded.Open(t.Context(), r.flags[1]))}
	sale := body.Purchase("completed", 0, m{"customer_email": "ann@example.com"})
	w := testkit.Write(sale, testkit.Settings(), r.clock)
	testkit.Must(s.Commit(t.Context(), store.Write{Patches: w.Patches, Now: r.clock.Now}))
	key := billing.Key{Kind: billing.KindPayment, Provider: "stripe", ID: "pi_1"}
	testkit.OK(t, s.Index(t.Context(), key, "ann@example.com", false))
	r.clock.Advance(time.Hour)

	testkit.Has(t, r.found("ann@example.com"), []any{})
	testkit.Has(t, r.json("replay", "--all"), m{"indexed": 1})
	testkit.Has(t, r.found("ann@example.com"), []any{"u1"})
	says(t, r.run("doctor"), "never announced 1 user(s)", "payhook announce --all --data")
	r.run("announce", "--all")
	r.run("grant", "u2", "gold")
	testkit.Has(t, r.json("users", "--active"), m{"items": []m{{"user_id": "u1"}, {"providers": []string{"manual"}}}})
	r.run("revoke", "u2")
	r.run("forget", "u1", "--yes")
	testkit.Has(t, r.json("users", "--active"), m{"items": []m{}})
	testkit.Has(t, testkit.Must(s.Access(t.Context(), "u1")), m{"version": 2, "current": m{"active": false}})
}
