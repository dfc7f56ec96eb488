package cli_test

import (
	"io"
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
		first, broken, invoice := body.Subscription("created", 0, "active"), body.Subscription("updated", 1, "novel"), body.Invoice("paid", 0, "paid")
		r.deliver(first, broken)
		r.clock.Advance(2 * time.Hour)
		r.deliver(invoice, body.Membership(0, "active").With(m{"id": id(first)}))

		page := r.json("events", "list", "--limit", "3")
		testkit.Has(t, page, m{"items": []m{{"provider": "whop"}, {"event_id": id(invoice)}, {"outcome": "failed"}}})
		testkit.Has(t, r.json("events", "list", "--after", page["next"].(string)), m{"items": []m{{"event_id": id(first), "record": "subscription/stripe/sub_1"}}})
		for flags, count := range map[string]int{
			"--provider whop": 1, "--type customer.*": 2, "--outcome failed": 1, "--outcome stale": 0, "--since 1h": 2, "--until 2030-01-01T00:00:02": 1, "--since 1d --provider stripe": 3,
		} {
			testkit.Has(t, len(r.json(append([]string{"events", "list"}, strings.Fields(flags)...)...)["items"].([]any)), count)
		}
		says(t, r.run("events", "list", "--limit", "1"), "whop "+id(first)+" membership.updated applied", "--after")
		says(t, r.fails("events", "list", "--outcome", "lost"), "applied, stale, ignored, failed")
		says(t, r.fails("events", "list", "--since", "yesterday"), "such as 90m")

		says(t, r.run("events", "show", id(broken)), "Outcome failed", `unknown status "novel"`, "Duration 0 ms", string(broken.Bytes()))
		testkit.Has(t, r.json("events", "show", "stripe/"+id(first)), m{"outcome": "applied", "body": string(first.Bytes())})
		says(t, r.fails("events", "show", id(first)), "stripe/"+id(first), "whop/"+id(first))
		says(t, r.fails("events", "show", "evt_absent"), "not found")

		testkit.Has(t, r.json("stats", "--provider", "stripe"), m{
			"total":   m{"count": 3, "failures": 1, "average_ms": 0, "max_ms": 0},
			"by_type": []m{{"type": "customer.subscription.created"}, {"type": "customer.subscription.updated", "failures": 1}, {"type": "invoice.paid"}},
			"by_hour": []m{{"hour": testkit.Epoch, "count": 2}, {"hour": testkit.Epoch.Add(2 * time.Hour), "count": 1}},
		})
		says(t, r.run("stats"), "4 stored, 1 failed", "whop membership.updated 1 0", "2030-01-01T02:00:00Z 2 0")
	})
}

func TestUserExplainsEachEvent(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("deleted", 5, "canceled", body.NoUser), body.Subscription("updated", 9, "active", body.NoUser), body.Customer(0, "u1"),
			body.Subscription("created", 9, "active", m{"id": "sub_2"}).With(m{"livemode": true}), body.Membership(0, "active", m{"metadata": m{"user_id": "u2"}}))
		testkit.Has(t, r.json("user", "u1"), m{
			"entitlements": m{"active": false, "subscriptions": []m{{"status": "canceled", "plan": "pro"}}},
			"events":       []m{{"outcome": "applied"}, {"outcome": "stale"}, {"outcome": "applied"}, {"outcome": "ignored"}},
		})
		says(t, r.run("user", "u1"), "Active no", "subscription/stripe/sub_1 its customer", "is a later stage or final", "PAYHOOK_MODE is test")
		says(t, r.run("user", "u1", "--limit", "1"), "3 earlier events")
	})
}

func (r *rig) page(url string, header http.Header) (int, string) {
	request := testkit.Must(http.NewRequestWithContext(r.t.Context(), http.MethodGet, url, nil))
	request.Header, request.Host = header, header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	testkit.OK(r.t, err)
	defer response.Body.Close()
	return response.StatusCode, string(testkit.Must(io.ReadAll(response.Body)))
}

func TestConsole(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		e := body.Subscription("created", 0, "active")
		r.deliver(e, body.Subscription("updated", 1, "novel"))
		r.awaitDeliveries("delivered", 1)
		own, _, _ := r.background(nil, "console", "--addr", "127.0.0.1:0")
		for _, url := range []string{own, r.url} {
			for path, phrase := range map[string]string{
				"/console": "2 stored, 1 failed</title>", "/console/events?outcome=failed": "unknown status", "/console/event?id=" + id(e): "price_pro",
				"/console/user?id=u1": "<dd>pro</dd>", "/console/user": "Enter", "/console/deliveries": "subscription.started", "/console/style.css": "body",
				"/console/event?id=absent": "not found",
			} {
				_, page := r.page(url+path, http.Header{})
				says(t, page, phrase)
			}
			for name, value := range map[string]string{"Host": "localhost.example.com", "X-Forwarded-For": "192.0.2.1"} {
				status, _ := r.page(url+"/console/events", http.Header{name: {value}})
				testkit.Has(t, status, http.StatusForbidden)
			}
			status, _, err := sample.Call(t.Context(), http.MethodPost, url+"/console/events", nil, nil)
			testkit.Has(t, m{"status": status, "error": err}, m{"status": http.StatusMethodNotAllowed, "error": nil})
		}
		says(t, r.fails("console", "--addr", ":0"), "not a loopback address")
	})
}

func TestSendersTextShowsAsText(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		const hostile = "<script>x</script>\x1b[2J\u009b31m\u202e\r'$(x)"
		e := body.Subscription(hostile, 0, "active", m{"id": hostile}, body.On(hostile)).With(m{"id": hostile})
		raw := body.Event{Provider: "stripe", Raw: []byte(`{"id":"evt_raw","type":"x","note":"` + hostile + "\xff\"}")}
		r.deliver(e, raw, body.Subscription("created", 0, "active", body.NoUser, m{"id": "2" + hostile}), body.Subscription("created", 0, hostile))
		r.awaitDeliveries("delivered", 2)

		shown := map[string]string{"dev": r.devOut.String()}
		for _, args := range [][]string{
			{"events", "list"}, {"events", "show", hostile}, {"events", "show", "evt_raw"}, {"user", "u1"}, {"link"}, {"doctor"}, {"stats"},
			{"deliveries", "list"}, {"replay", "--all", "--dry-run"}, {"events", "list", "--json"}, {"events", "show", hostile, "--json"},
		} {
			_, out, err := r.exec("", args...)
			shown[strings.Join(args, " ")] = out + err
		}
		for _, path := range []string{"", "events", "event?id=evt_raw", "user?id=u1", "deliveries"} {
			_, page := r.page(r.url+"/console/"+path, http.Header{})
			if shown[path] = page; strings.Contains(page, "<script") {
				t.Errorf("page %q has markup", path)
			}
		}
		for where, text := range shown {
			if strings.ContainsAny(text, "\x1b\u009b\u202e\r") || !strings.Contains(text, `\u001b[2J`) {
				t.Errorf("%q shows:\n%q", where, text)
			}
		}
		says(t, shown["doctor"], `'\''$(x)' USER_ID`)
		testkit.Has(t, r.json("events", "show", hostile), m{"event_id": hostile})
		if exact := r.run("events", "show", "evt_raw", "--body"); exact != string(raw.Raw) {
			t.Errorf("--body gave %q", exact)
		}
	})
}
