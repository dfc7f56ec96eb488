package sync_test

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// answer has a list's first requests answered by a function, and returns how many it got in all.
func (r *rig) answer(list string, times int32, with func(http.ResponseWriter)) *atomic.Int32 {
	requests := new(atomic.Int32)
	r.stripe.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
		if request.URL.Path != "/v1/"+list || requests.Add(1) > times {
			return false
		}
		with(w)
		return true
	})
	return requests
}

func status(code int, header ...string) func(http.ResponseWriter) {
	return func(w http.ResponseWriter) {
		if len(header) > 0 {
			w.Header().Set(header[0], header[1])
		}
		fakestripe.Refuse(w, code, "The key rk_test_****0123 needs rak_subscription_read")
	}
}

func text(answer string) func(http.ResponseWriter) {
	return func(w http.ResponseWriter) { _, _ = io.WriteString(w, answer) }
}

func TestFailures(t *testing.T) {
	for name, c := range map[string]struct {
		with            func(http.ResponseWriter)
		times, requests int32
		err             string
		waited          time.Duration
	}{
		"a rate limit lifts":     {status(429), 8, 9, "", 20 * time.Second},
		"a rate limit stays":     {status(429), 99, 13, "rate limit did not lift", 0},
		"Retry-After":            {status(429, "Retry-After", "30"), 1, 2, "", 30 * time.Second},
		"a fault passes":         {status(503), 2, 3, "", 0},
		"a fault stays":          {status(500), 99, 6, "answered 500", 0},
		"told not to retry":      {status(500, "Stripe-Should-Retry", "false"), 1, 1, "answered 500", 0},
		"told to retry":          {status(400, "Stripe-Should-Retry", "true"), 1, 2, "", 0},
		"an answer cut short":    {status(200, "Content-Length", "9999"), 1, 2, "", 0},
		"a missing permission":   {status(403), 1, 1, "lacks the permission to read Subscriptions", 0},
		"Stripe's own words":     {status(403), 1, 1, "The key [key] needs rak_subscription_read", 0},
		"a redirect":             {status(307, "Location", "/v1/subscriptions"), 1, 1, "redirects", 0},
		"a page of HTML":         {text("<html>"), 1, 1, "not a list", 0},
		"an object with no id":   {text(`{"data":[{}]}`), 1, 1, "has no id", 0},
		"a list that never ends": {text(`{"data":[{"id":"a"}],"has_more":true}`), 99, 2, "does not move on", 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.holds(sub(0, "active"))
			requests := r.answer("subscriptions", c.times, c.with)
			_, err := r.try()
			if c.err != "" {
				r.failsWith(err, c.err)
			} else {
				testkit.OK(t, err)
				r.shows("u1", m{"active": true})
			}
			testkit.Has(t, requests.Load(), c.requests)
			if waited := r.clock.Now().Sub(testkit.Epoch); waited < c.waited {
				t.Errorf("it waited %s", waited)
			}
		})
	}
}

func TestAFaultIsRetriedAfterALongRateLimit(t *testing.T) {
	r := newRig(t)
	var answers atomic.Int32
	r.answer("subscriptions", 9, func(w http.ResponseWriter) {
		status(map[bool]int{true: 429, false: 502}[answers.Add(1) < 9])(w)
	})
	_, err := r.try()
	testkit.OK(t, err)
}

func TestItGoesOnWithoutEvents(t *testing.T) {
	r := newRig(t)
	r.answer("events", 99, status(403))
	if warnings := r.sync().Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "to read Events") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestAWrongKeyIsNamedButNotShown(t *testing.T) {
	r := newRig(t)
	r.connect(r.stripe.URL, "rk_test_wrong")
	_, err := r.try()
	r.failsWith(err, "the API key is wrong", "provided: [key]")
}

func TestAKeyOfTheOtherModeIsRefused(t *testing.T) {
	r := newRig(t)
	r.Settings = testkit.Settings("PAYHOOK_MODE", "live")
	_, err := r.try()
	r.failsWith(err, "a test-mode key", "PAYHOOK_MODE is live")

	// Where the key does not tell, the objects do.
	r.Key = "rk_unmarked"
	r.answer("events", 1, text(`{"data":[{"id":"cus_1","livemode":false}]}`))
	_, err = r.try()
	r.failsWith(err, "a test-mode key")
}

// Making a client sends nothing.
func TestPlainHTTPIsForLoopbackOnly(t *testing.T) {
	for base, allowed := range map[string]bool{
		"https://stripe.invalid": true, "http://127.0.0.1:1/": true, "http://[::1]:1": true, "http://localhost:1": true,
		"http://stripe.invalid": false, "http://127.0.0.1.invalid": false, "stripe.invalid": false,
	} {
		_, err := remote.NewClient(base, fakestripe.Key, remote.Clock{})
		if allowed != (err == nil) {
			t.Errorf("%q gave %v", base, err)
		}
	}
}

func TestItKeepsToTwentyRequestsASecond(t *testing.T) {
	r := newRig(t)
	requests := testkit.Must(r.try()).Requests
	if took := r.clock.Now().Sub(testkit.Epoch) - 2*time.Second; took < time.Duration(requests-1)*time.Second/20 {
		t.Errorf("%d requests took %s", requests, took)
	}
}

func TestAReadIsDatedByStripesClockBeforeTheRequest(t *testing.T) {
	for name, c := range map[string]struct {
		skew   time.Duration
		noDate bool
	}{
		"in step": {}, "ahead": {skew: time.Hour}, "behind": {skew: -time.Hour}, "no Date": {noDate: true},
		"behind by less than the request takes": {skew: -3 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.holds(sub(0, "active"))
			r.stripe.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
				if request.URL.Path == "/v1/subscriptions" {
					r.clock.Advance(10 * time.Second)
				}
				if w.Header().Set("Date", r.clock.Now().Add(c.skew).Format(http.TimeFormat)); c.noDate {
					w.Header()["Date"] = nil
				}
				return false
			})
			r.sync()
			r.shows("sub_1", m{"updated_at": body.ISO(epoch + 2 + int(c.skew.Seconds()))})
		})
	}
}

// stripe-mock checks each request against Stripe's OpenAPI description.
func TestStripeMockAcceptsEveryRequest(t *testing.T) {
	mock := startMock(t)
	r := newRig(t)
	r.stripe.Generate("event", 101, func(n int) m { return nthEvent(n).Body })
	r.holds(sub(0, "active", m{"items": m{"has_more": true}}), session("cs_1", 0, "u1", m{"payment_status": "unpaid"}))
	r.holds(body.Charge("refunded", 0, 1900))
	testkit.Must(r.Sync(t.Context(), time.Unix(1, 0)))
	testkit.Must(r.Recover(t.Context()))
	testkit.Must(r.Recover(t.Context()))
	requests := r.stripe.TakeRequests()
	for _, part := range []string{
		"subscription_items?", "starting_after=", "customer=", "invoices?limit=100&sub", "invoice_payments?",
	} {
		if !strings.Contains(strings.Join(requests, "\n"), part) {
			t.Errorf("no request has %s", part)
		}
	}
	send := func(line string) int {
		method, path, _ := strings.Cut(line, " ")
		testkit.Has(t, method, http.MethodGet)
		request := httptest.NewRequestWithContext(t.Context(), method, mock+path, nil)
		request.RequestURI = ""
		request.Header.Set("Authorization", "Bearer rk_test_123")
		response, err := http.DefaultClient.Do(request)
		testkit.OK(t, err)
		defer response.Body.Close()
		return response.StatusCode
	}
	for _, line := range requests {
		if code := send(line); code != http.StatusOK {
			t.Errorf("%s got %d", line, code)
		}
	}
	testkit.Has(t, send("GET /v1/charges?status=all"), http.StatusBadRequest)

	r = newRig(t)
	r.connect(mock, "rk_test_123")
	report := r.sync()
	testkit.Has(t, report, m{"checked": 10, "unreadable": 0})
	t.Log(r.findings)
}

func startMock(t *testing.T) (url string) {
	ctx, stop := context.WithCancel(t.Context())
	mock := exec.CommandContext(ctx, testkit.Need(t, "PAYHOOK_TEST_STRIPE_MOCK"),
		"-http-addr", "127.0.0.1:0", "-https-addr", "127.0.0.1:0")
	out := testkit.Must(mock.StdoutPipe())
	testkit.OK(t, mock.Start())
	t.Cleanup(func() {
		stop()
		_ = mock.Wait() // it was killed
	})
	listening := regexp.MustCompile(`HTTP at address: (127\.0\.0\.1:\d+)`)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if address := listening.FindStringSubmatch(lines.Text()); address != nil {
			go func() { _, _ = io.Copy(io.Discard, out) }()
			return "http://" + address[1]
		}
	}
	t.Fatal("stripe-mock did not start")
	return ""
}
