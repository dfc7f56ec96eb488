package clients

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// testExample takes an example app through a subscriber's life.
func testExample(t *testing.T, command []string) {
	s := startStack(t, map[string]string{})
	stripe, sessions := startStripe(t)
	app := startApp(t, command, "PAYHOOK_URL="+s.url, "STRIPE_API_BASE="+stripe)
	s.notify(app + "/payhook")
	expect := func(method, path string, wantStatus int, wantText string) {
		t.Helper()
		status, text := call(t, method, app+path+"?user="+url.QueryEscape(awkward), http.Header{}, "")
		if status != wantStatus || !strings.Contains(string(text), wantText) {
			t.Fatalf("%s answered %d %s; want %d %s", path, status, text, wantStatus, wantText)
		}
	}

	expect("GET", "/reports", http.StatusPaymentRequired, "need the pro plan")
	expect("POST", "/checkout", http.StatusOK, "Stripe's page")
	expect("GET", "/success", http.StatusAccepted, "still confirming")

	session := <-sessions
	testkit.Has(t, session, m{
		"mode":                 []string{"subscription"},
		"line_items[0][price]": []string{"price_pro"},
		"client_reference_id":  []string{awkward},
	})
	user := session.Get("subscription_data[metadata][user_id]")
	s.run(nil, "send", "stripe", "subscription-created", "--user", user)
	status, text := call(t, "GET", session.Get("success_url"), http.Header{}, "")
	testkit.Has(t, fmt.Sprint(status, " ", string(text)), "200 Welcome to pro.\n")
	expect("GET", "/reports", http.StatusOK, "Your reports")
	started := s.await("entitlements.changed", m{"user_id": awkward, "plan": "pro"})
	expect("GET", "/plan", http.StatusOK, "pro")

	s.run(nil, "send", "stripe", "subscription-updated", "--user", user)
	s.await("entitlements.changed", m{"user_id": awkward, "plans": []string{"team"}})
	expect("GET", "/reports", http.StatusOK, "Your reports")

	s.run(nil, "send", "stripe", "subscription-deleted", "--user", user)
	s.await("entitlements.changed", m{"user_id": awkward, "active": false})
	expect("GET", "/reports", http.StatusPaymentRequired, "need the pro plan")
	expect("GET", "/plan", http.StatusOK, "free")

	// Neither a late copy of the first notification nor an altered one brings the plan back.
	late, _ := call(t, "POST", app+"/payhook", started.Header, started.Body)
	altered, _ := call(t, "POST", app+"/payhook", started.Header,
		strings.Replace(started.Body, `"version":`, `"version":9`, 1))
	testkit.Has(t, []int{late, altered}, []int{http.StatusOK, http.StatusBadRequest})
	expect("GET", "/plan", http.StatusOK, "free")

	app = startApp(t, command, "PAYHOOK_URL="+startBrokenAPI(t), "STRIPE_API_BASE="+stripe)
	expect("GET", "/reports", http.StatusServiceUnavailable, "cannot check your plan")
}

// startStripe stands in for Stripe's Checkout API, and passes on each session's parameters.
func startStripe(t *testing.T) (string, <-chan url.Values) {
	sessions := make(chan url.Values, 1)
	routes := http.NewServeMux()
	routes.HandleFunc("POST /v1/checkout/sessions", func(w http.ResponseWriter, r *http.Request) {
		if r.ParseForm() != nil || r.Header.Get("Authorization") != "Bearer sk_test_example" {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		sessions <- r.PostForm
		fmt.Fprintf(w, `{"url": "http://%s/pay"}`, r.Host)
	})
	routes.HandleFunc("GET /pay", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "Stripe's page") })
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	return server.URL, sessions
}

// startApp runs an example app until the test ends, and returns its URL.
func startApp(t *testing.T, args []string, variables ...string) (address string) {
	out := new(testkit.Buffer)
	command := exec.CommandContext(t.Context(), args[0], args[1:]...)
	command.Dir, command.Stdout, command.Stderr = t.TempDir(), out, out
	command.Env = append(os.Environ(),
		"PORT=0",
		"WAIT_MS=2000",
		"PAYHOOK_API_TOKEN="+apiToken,
		"PAYHOOK_NOTIFY_SECRET="+notifySecret,
		"STRIPE_API_KEY=sk_test_example",
		"STRIPE_PRICE=price_pro",
	)
	command.Env = append(command.Env, variables...)
	testkit.OK(t, command.Start())
	t.Cleanup(func() {
		_ = command.Wait() // it was killed as the test ended
		if t.Failed() {
			t.Logf("the app printed:\n%s", out)
		}
	})
	testkit.Eventually(t, "the app to start", func() bool {
		address = loopbackURL.FindString(out.String())
		return address != ""
	})
	return address
}
