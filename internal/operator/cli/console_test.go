package cli_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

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
		unreadable := body.Subscription("updated", 1, "novel", m{"id": "sub_2", "metadata": m{"user_id": "u2"}})
		r.deliver(e, unreadable)
		r.awaitDeliveries("delivered", 2)
		delivery := r.json("deliveries", "list")["items"].([]any)[0].(m)["event_id"].(string)
		own, _, _ := r.background(nil, "console", "--addr", "127.0.0.1:0")
		for _, url := range []string{own, r.url} {
			testkit.Eventually(t, "the figures", func() bool {
				_, page := r.page(url+"/console", http.Header{})
				return strings.Contains(page, "2 stored, 1 failed</title>")
			})
			for path, phrase := range map[string]string{
				"":                        "payhook replay stripe/" + id(unreadable),
				"events":                  `<a href="user?id=u1">`,
				"events?outcome=failed":   "unknown status",
				"events?outcome=lost":     "is not a known outcome",
				"event?id=" + id(e):       "price_pro",
				"event?id=absent":         "not found",
				"user?id=u1":              "<dd>pro</dd>",
				"user?id=cus_1":           "<h1>User u1</h1>",
				"user":                    "Enter",
				"search?q=+sub_1+":        "<h1>User u1</h1>",
				"search?q=u2":             "could not be read",
				"search?q=" + id(e):       "<h1>Event " + id(e),
				"search?q=a@example.com":  "Nothing found",
				"deliveries":              "subscription.started",
				"delivery?id=" + delivery: "event_type",
				"delivery?id=absent":      "not found",
				"style.css":               "body",
			} {
				_, page := r.page(url+"/console/"+path, http.Header{})
				says(t, page, phrase)
			}
			for _, path := range []string{"events?outcome=lost", "deliveries?status=lost", "deliveries?after=junk"} {
				status, _ := r.page(url+"/console/"+path, http.Header{})
				testkit.Has(t, status, http.StatusBadRequest)
			}
			for _, foreign := range []http.Header{
				{"Host": {"localhost.example.com"}},
				{"X-Forwarded-For": {"192.0.2.1"}},
			} {
				status, _ := r.page(url+"/console/events", foreign)
				testkit.Has(t, status, http.StatusForbidden)
			}
			status, _, err := sample.Call(t.Context(), http.MethodPost, url+"/console/events", nil, nil)
			testkit.Has(t, m{"status": status, "error": err}, m{"status": http.StatusMethodNotAllowed, "error": nil})
		}
		says(t, r.fails("console", "--addr", ":0"), "not a loopback address")
	})
}

func TestPortalLinksAreHidden(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.stopDev()
		r.env["PAYHOOK_FORWARD"], r.env["PAYHOOK_MODE"] = "lemonsqueezy:*", "any"
		r.startDev()
		r.run("send", "lemonsqueezy", "subscription-created")
		event, delivery := r.json("events", "list")["items"].([]any)[0].(m)["event_id"].(string), ""
		for _, d := range r.awaitDeliveries("delivered", 3) {
			if d := d.(m); d["event_type"] == "event.received" {
				delivery = d["event_id"].(string)
			}
		}
		_, eventPage := r.page(r.url+"/console/event?id="+event, http.Header{})
		_, deliveryPage := r.page(r.url+"/console/delivery?id="+delivery, http.Header{})
		const link = "store.example.com/billing"
		for _, shown := range []string{
			eventPage, r.run("events", "show", event), r.run("events", "show", event, "--json"),
			deliveryPage, r.run("deliveries", "show", delivery), r.run("deliveries", "show", delivery, "--json"),
		} {
			if says(t, shown, "customer_portal"); strings.Contains(shown, link) {
				t.Errorf("the link is in:\n%s", shown)
			}
		}
		says(t, r.run("events", "show", event, "--body"), link)
	})
}

func TestSendersTextShowsAsText(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		const hostile = "<script>x</script>\x1b[2J\u009b31m\u202e\r'$(x)"
		raw := []byte(`{"id":"evt_raw","type":"x","note":"` + hostile + "\xff\"}")
		r.deliver(
			body.Subscription(hostile, 0, "active", m{"id": hostile}, body.On(hostile)).With(m{"id": hostile}),
			body.Event{Provider: "stripe", Raw: raw},
			body.Subscription("created", 0, "active", body.NoUser, m{"id": "2" + hostile}),
			body.Subscription("created", 0, hostile))
		r.awaitDeliveries("delivered", 2)

		shown := map[string]string{"dev": r.devOut.String()}
		for _, args := range [][]string{
			{"events", "list"},
			{"events", "list", "--json"},
			{"events", "show", hostile},
			{"events", "show", hostile, "--json"},
			{"events", "show", "evt_raw"},
			{"user", "u1"},
			{"user", "2" + hostile},
			{"link"},
			{"doctor"},
			{"stats"},
			{"deliveries", "list"},
			{"replay", "--all", "--dry-run"},
		} {
			_, out, err := r.exec("", args...)
			shown[strings.Join(args, " ")] = out + err
		}
		for _, path := range []string{"", "events", "event?id=evt_raw", "user?id=u1", "search?q=cus_1", "deliveries"} {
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
		if exact := r.run("events", "show", "evt_raw", "--body"); exact != string(raw) {
			t.Errorf("--body gave %q", exact)
		}
	})
}
