package cli_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
	"github.com/payhook-dev/payhook/internal/store/embedded"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// thisYear is the second of the providers' clock at which the tests' clock starts.
const thisYear = (4*365 + 1) * 86400

// console returns a page of the console, once its figures are counted.
func (r *rig) console(path string) (page string) {
	testkit.Eventually(r.t, "the figures", func() bool {
		_, page = r.page(r.url+"/console/"+path, http.Header{})
		return !strings.Contains(page, "being counted")
	})
	return page
}

func (r *rig) doctor() string {
	_, out, _ := r.exec("", "doctor")
	return out
}

func TestTroubleShowsAlikeInUserTheConsoleAndDoctor(t *testing.T) {
	type events = []body.Event
	lapsed := m{"current_period_start": body.Start, "current_period_end": body.Start + 86400}
	active, ours := body.Subscription("created", 0, "active"), m{"metadata": m{"user_id": "u1"}}
	second := func(fields ...m) body.Event {
		return body.Subscription("created", 0, "active", append(fields, m{"id": "sub_2"})...)
	}
	for name, c := range map[string]struct {
		events events
		// warning is "" for what is healthy.
		warning, heading string
	}{
		"healthy": {events: events{active}},
		"unmapped price": {
			events{body.Subscription("created", 0, "active", body.On("price_x"))},
			"add price_x=PLAN to PAYHOOK_PLANS", "PROBLEM unmapped price price_x",
		},
		"misspelt plan": {
			events{body.Purchase("completed", 0, m{"metadata": m{"plan": "Team"}})},
			"write team in the metadata", "note unknown plan Team",
		},
		"trial ended unheard": {
			events{body.Subscription("created", 0, "trialing", m{"trial_end": body.Start + 86400})},
			"its trial ended on 2026-01-02", "PROBLEM missed renewal",
		},
		"period ended unheard": {
			events{body.Subscription("created", 0, "active", lapsed)},
			"payhook sync stripe --data", "PROBLEM missed renewal",
		},
		"on another provider": {
			events{body.Membership(0, "active", ours, m{"current_period_end": body.Start + 86400})},
			"its period ended on 2026-01-02", "PROBLEM missed renewal subscription/whop",
		},
		"renewal is a day late": {events: events{body.Subscription("created", 0, "active",
			m{"current_period_start": body.Start, "current_period_end": body.Start + thisYear - 86400})}},
		"past due": {
			events{body.Subscription("updated", thisYear-86400, "past_due")},
			"has been past due since 31 December 2029", "note past due",
		},
		"past due for years": {
			events{body.Subscription("updated", 0, "past_due", lapsed)},
			"no event has renewed it", "PROBLEM missed renewal",
		},
		"checkout alone":    {events{body.Checkout("completed", 0)}, "by its checkout alone", "PROBLEM checkout alone"},
		"two subscriptions": {events{active, second()}, "pays twice for pro", "note pays twice u1"},
		"two providers":     {events{active, body.Membership(0, "active", ours)}, "twice for pro", "note pays twice"},
		"bought and subscribed": {
			events{second(body.On("price_team")), body.Purchase("completed", 0)},
			"pays twice for team", "note pays twice",
		},
		"one of two is ending": {events: events{active, second(m{"cancel_at_period_end": true})}},
		"two plans":            {events: events{active, second(body.On("price_team"))}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.env = map[string]string{"PAYHOOK_PLANS": testkit.Plans}
			r.startDev()
			r.deliver(c.events...)
			r.run("announce", "u1")
			if name == "checkout alone" {
				testkit.Has(t, r.json("user", "u1"), m{"warnings": []m{}})
				r.clock.Advance(25 * time.Hour)
			}
			user, page, overview := r.run("user", "u1"), r.console("user?id=u1"), r.console("")
			if c.warning == "" {
				testkit.Has(t, r.json("user", "u1"), m{"warnings": []m{}})
				says(t, page, `card good`)
				says(t, overview, "Nothing needs action")
				says(t, r.doctor(), "No problem found")
				return
			}
			says(t, user, "WARNING", c.warning)
			says(t, page, "card warn", "needs a look", c.warning)
			says(t, overview, "1 user: ", c.warning)
			says(t, r.doctor(), c.heading, c.warning)
			testkit.Has(t, strings.Contains(page+overview, "card good"), false)
		})
	}
}

func TestDoctorReportsPlansThatCannotBeMeant(t *testing.T) {
	for plans, want := range map[string]string{
		"price_*=pro":                  "price_*: is read as one id, not as a pattern",
		"price_a|price_b=pro":          "list each by itself: price_a=pro,price_b=pro",
		"price_a+price_b=pro":          "list each by itself: price_a=pro,price_b=pro",
		"price_a=pro,price_b=Pro":      "Pro: and pro differ only in case",
		"price_a=Free":                 "Free: and free differ only in case",
		"price_a=pro|team":             "is read as one plan's name",
		"pro/yearly=pro,app:month=pro": "",
	} {
		r := newRig(t)
		r.env = map[string]string{"PAYHOOK_PLANS": plans, "PAYHOOK_PAST_DUE_ACCESS": "1m"}
		r.startDev()
		if want == "" {
			says(t, r.run("doctor"), "PAYHOOK_PAST_DUE_ACCESS: is 1 minute")
		} else {
			says(t, r.fails("doctor"), "PROBLEM plans", want)
			says(t, r.console("catalog"), "Remedy:")
		}
	}
}

func TestAnImportedEventDoesNotVouchForTheSecret(t *testing.T) {
	r := newRig(t)
	r.startDev()
	testkit.Has(t, r.post(subscriber("1", m{"user_id": "u1"}), "whsec_other"), http.StatusBadRequest)
	r.clock.Advance(time.Minute)
	r.run("import", r.file(subscriber("1", m{"user_id": "u1"}).Bytes()))
	says(t, r.fails("doctor"), "the signing secret is probably wrong")
	says(t, r.run("user", "u1"), "by an import")
	r.deliver(subscriber("2", m{"user_id": "u2"}))
	says(t, r.doctor(), "so the secret is right now")
}

func TestDoctorReportsAnErasureThatIsNotFinished(t *testing.T) {
	r := newRig(t)
	s := store.Store{Backend: testkit.Must(embedded.Open(t.Context(), r.flags[1]))}
	asked := billing.TimeOf(r.clock.Now())
	testkit.OK(t, s.PutAccess(t.Context(), store.Access{
		Key: store.Digest("u1"), Revision: 1, Erasure: store.Erasure{UserID: "u1", Since: asked, Due: asked},
	}))
	says(t, r.run("doctor"), "No problem found")
	r.clock.Advance(time.Hour)
	says(t, r.fails("doctor"), "PROBLEM erasure u1: is still not erased", "payhook forget u1 --yes")
}
