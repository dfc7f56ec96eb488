package cli_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func (r *rig) awaitDeliveries(status string, count int) []any {
	r.t.Helper()
	var items []any
	testkit.Eventually(r.t, fmt.Sprint(count, " deliveries ", status), func() bool {
		items = r.json("deliveries", "list", "--status", status)["items"].([]any)
		return len(items) >= count
	})
	return items
}

func TestAnUnlinkedRecordThroughToRepair(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		says(t, r.run("doctor"), "development default", "No problem found")
		r.deliver(body.Subscription("created", 0, "active", body.NoUser), body.Invoice("paid", 0, "paid"))
		says(t, r.run("user", "u1"), "Active no", "payhook link")
		says(t, r.fails("doctor"), "locked out", "payhook link subscription/stripe/sub_1 USER_ID", "1 problem")
		testkit.Has(t, r.json("link"),
			m{"items": []m{{"record": "subscription/stripe/sub_1"}, {"record": "invoice/stripe/in_1"}}})
		says(t, r.fails("link", "sub_typo", "u1"), "not found")

		r.run("link", "sub_1", "u2")
		says(t, r.run("link", "subscription/stripe/sub_1", "u1"), "now belongs to u1")
		testkit.Has(t, r.access("u1"), m{"plan": "pro"})
		testkit.Has(t, r.access("u2"), m{"active": false})
		r.run("link", "cus_1", "u1")
		says(t, r.run("link"), "Every record has a user")
		says(t, r.run("doctor"), "No problem found")
		testkit.Eventually(t, "the app to be told", func() bool {
			return strings.Contains(r.devOut.String(), `"event_type":"subscription.started","timestamp"`)
		})
	})
}

func TestAFailedEventThroughToRepairByACorrectedCopy(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		e := body.Membership(0, "actve")
		r.deliver(e)
		says(t, r.fails("doctor"), `unknown status "actve"`, "payhook replay whop/"+id(e))
		says(t, r.fails("replay", "--outcome", "failed"), "1 of 1 failed")
		mended := strings.Replace(r.run("events", "show", id(e), "--body"), "actve", "active", 1)
		says(t, r.pipe(mended, "replay", "--provider", "whop", "-"), "1 applied")
		testkit.Has(t, r.access("u1"), m{"plan": "pro"})
		says(t, r.run("doctor"), "No problem found")
	})
}

func TestAnEventThatCanNeverBeReadIsDismissed(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Event{Provider: "stripe", Raw: []byte(`{"id":"evt_cut`)})
		failed := r.json("events", "list")["items"].([]any)[0].(m)["event_id"].(string)
		says(t, r.fails("doctor"), "payhook events dismiss stripe/"+failed+" --data "+r.flags[1])
		says(t, r.run("events", "dismiss", failed), "now ignored")
		says(t, r.run("replay", "--all"), "1 unchanged")
		says(t, r.run("events", "show", failed), "an operator dismissed it: the body is not valid JSON", "evt_cut")
		says(t, r.run("doctor"), "No problem found")
		says(t, r.fails("events", "dismiss", failed), "only a failed one")
	})
}

func TestReplayUnderNewSettings(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		live := body.Subscription("created", 0, "active", m{"metadata": m{"account_id": "u1"}})
		live = live.With(m{"livemode": true})
		undated := body.Generic("succeeded", 0).With(m{"event_id": nil, "timestamp": nil})
		r.deliver(live, undated, body.Intent("succeeded", 0, "succeeded"))
		r.stopDev()
		r.env["PAYHOOK_MODE"], r.env["PAYHOOK_USER_KEYS"] = "live", "account_id"
		r.startDev()
		r.clock.Advance(time.Hour)

		says(t, r.fails("replay"), "say what to replay")
		testkit.Has(t, r.json("replay", "--all", "--dry-run"),
			m{"dry_run": true, "counts": m{"applied": 1, "unchanged": 2}})
		testkit.Has(t, r.access("u1"), m{"active": false})
		testkit.Has(t, r.json("replay", id(live)), m{"counts": m{"applied": 1}})
		testkit.Has(t, r.json("replay", "--all"), m{"counts": m{"unchanged": 3}})
		testkit.Has(t, r.access("u1"), m{"subscriptions": []m{{"active": true, "version": 1}}})
		testkit.Has(t, r.json("events", "list"), m{"items": []m{
			{"outcome": "applied"},
			{"outcome": "applied"},
			{"outcome": "applied", "received_at": testkit.Epoch.Add(time.Second)},
		}})
	})
}

func TestDeliveriesSurviveARestartAndCanBeSentAgain(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.appStatus.Store(http.StatusServiceUnavailable)
		r.deliver(body.Subscription("created", 0, "active"))
		// One delivery is subscription.started, and the other entitlements.changed.
		testkit.Eventually(t, "the first attempts", func() bool {
			pending := r.awaitDeliveries("pending", 2)
			return pending[0].(m)["attempts"] == 1.0 && pending[1].(m)["attempts"] == 1.0
		})
		r.stopDev()
		r.clock.Advance(10 * time.Minute)
		says(t, r.fails("doctor"), "subscription.started is 10m0s overdue")

		r.appStatus.Store(http.StatusNotFound)
		r.startDev()
		failed := r.awaitDeliveries("failed", 2)
		delivery, other := failed[0].(m)["event_id"].(string), failed[1].(m)["event_id"].(string)
		says(t, r.run("deliveries", "list"),
			delivery, "subscription.started subscription/stripe/sub_1 failed 2 - HTTP 404")
		says(t, r.fails("doctor"), "payhook deliveries retry "+delivery)
		if strings.Contains(r.devOut.String(), `"timestamp"`) {
			t.Errorf("the restart announced it again:\n%s", r.devOut)
		}

		r.appStatus.Store(http.StatusOK)
		says(t, r.fails("deliveries", "retry"), "either")
		says(t, r.fails("deliveries", "retry", "ntf_absent"), "not found")
		says(t, r.run("deliveries", "retry", "--status", "failed"), "2 queued")
		testkit.Has(t, r.awaitDeliveries("delivered", 2),
			[]m{{"event_id": delivery, "attempts": 3}, {"event_id": other, "attempts": 3}})
	})
}

func TestDoctorFindsUnmappedAndAmbiguousRecords(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("created", 0, "active", body.On("price_new")))
		r.deliver(body.Membership(0, "active"), body.Membership(0, "canceled"))
		says(t, r.fails("doctor"), "add price_new=PLAN to PAYHOOK_PLANS",
			"ambiguous subscription/whop/mem_1", "2 problem")
	})
}

func TestARotationDropsNoWebhook(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		const first, second = "whsec_first_first_first", "whsec_second_second_second"
		statuses := func() []int {
			e := body.Stripe("ping", 0, m{})
			return []int{r.post(e, sample.Secret("stripe")), r.post(e, first), r.post(e, second)}
		}
		r.pipe(first+"\r\n", "secret", "set", "stripe")
		testkit.Has(t, statuses(), []int{400, 200, 400})
		r.pipe(second, "secret", "rotate", "stripe")
		testkit.Has(t, statuses(), []int{400, 200, 200})
		says(t, r.run("doctor"), "a rotation is unfinished")
		r.run("secret", "retire", "stripe")
		testkit.Has(t, statuses(), []int{400, 400, 200})
		says(t, r.run("send", "stripe", "subscription-created"), `200 {"received":true,"processed":true`)

		for in, args := range map[string][]string{
			second:            {"retire", "stripe"},
			first:             {"retire", "stripe"},
			"sk_live_hunter2": {"set", "stripe"},
			"":                {"set", "stripe"},
			"a":               {"set", "stripe", "hunter2"},
			"b":               {"set", "hunter2"},
			"c":               {"set", "stripe", "--hunter2"},
			"d":               {"hunter2"},
		} {
			status, out, err := r.exec(in, append([]string{"secret"}, args...)...)
			if status == 0 || strings.Contains(out+err, "hunter2") || strings.Contains(out+err, second) {
				t.Errorf("%v: status %d, %s%s", args, status, out, err)
			}
		}
		testkit.Has(t, statuses(), []int{400, 400, 200})
	})
}
