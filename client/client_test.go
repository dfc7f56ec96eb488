package client_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/client"
)

// answer is what the stand-in for payhook says. With no status it says nothing.
type answer struct {
	status int
	body   string
}

var (
	free         = answer{200, `{"user_id":"u1","active":false,"plan":"free","plans":[]}`}
	pro          = answer{200, `{"user_id":"u1","active":true,"plan":"pro","plans":["pro"]}`}
	team         = answer{200, `{"user_id":"u1","active":true,"plan":"team","plans":["pro","team"]}`}
	unavailable  = answer{503, `{"error":"unavailable","message":"try again"}`}
	throttled    = answer{429, `{"message":"Too Many Requests"}`}
	unauthorized = answer{401, `{"error":"unauthorized","message":"send the token"}`}
	silence      = answer{}
)

// serve gives the answers in turn, and repeats the last.
func serve(t *testing.T, answers ...answer) *client.Client {
	var calls atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a := answers[min(int(calls.Add(1)), len(answers))-1]
		if a == silence {
			<-r.Context().Done()
			return
		}
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(a.status)
		_, _ = io.WriteString(w, a.body)
	}))
	t.Cleanup(server.Close)
	c, err := client.New(server.URL, "token")
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func statusOf(err error) int {
	var answer *client.Error
	if errors.As(err, &answer) {
		return answer.Status
	}
	return 0
}

func TestAFailedReadIsNeverAFreeUser(t *testing.T) {
	for a, code := range map[answer]string{
		unavailable:     "unavailable",
		unauthorized:    "unauthorized",
		throttled:       "unexpected_answer",
		{302, ""}:       "unexpected_answer",
		{200, "<html>"}: "unexpected_answer",
		{200, "{}"}:     "unexpected_answer",
		{200, "null"}:   "unexpected_answer",

		{200, `{"user_id":"u2","active":true}`}: "unexpected_answer",
	} {
		got, err := serve(t, a, pro).Entitlements(context.Background(), "u1")
		var answer *client.Error
		if got != nil || !errors.As(err, &answer) || answer.Status != a.status || answer.Code != code {
			t.Errorf("%v gave %v, %v; want the error %s", a, got, err, code)
		}
	}
}

func TestBadSettingsAreRefusedWithoutQuotingThem(t *testing.T) {
	for _, c := range []struct{ url, token, want string }{
		{"", "hunter2", "URL"},
		{"hunter2", "http://127.0.0.1", "URL"},
		{"localhost:4242", "hunter2", "URL"},
		{"http://127.0.0.1/?a=b", "hunter2", "URL"},
		{"http://127.0.0.1", " ", "token"},
		{"http://127.0.0.1", "hunter2\nhunter3", "token"},
	} {
		_, err := client.New(c.url, c.token)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("New(%q, %q) gave %v", c.url, c.token, err)
		}
	}
}

func TestAnOlderStackGivesNoFeatures(t *testing.T) {
	got, err := serve(t, pro).Entitlements(context.Background(), "u1")
	if err != nil || !got.Has("pro") || got.HasFeature("reports") ||
		got.Limit("seats") != 0 || got.CreditsBought("tokens") != 0 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestWaitEndsAtTheFirstAnswerWithAllThatIsNamed(t *testing.T) {
	answers := []answer{
		free, unavailable, throttled,
		{200, `{"user_id":"u1","plan":"pack","credits":{"tokens":100}}`},
		{200, `{"user_id":"u1","plan":"add-on","features":["audit"],"credits":{"tokens":100}}`},
		pro, team,
		{200, `{"user_id":"u1","plan":"all","features":["audit"],"credits":{"tokens":200}}`},
	}
	for options, want := range map[client.WaitOptions]string{
		{}:                 "pro",
		{Plan: "team"}:     "team",
		{Feature: "audit"}: "add-on",
		{Credits: client.Credits{Kind: "tokens"}}:                                 "pack",
		{Credits: client.Credits{Kind: "tokens", AtLeast: 100}}:                   "pack",
		{Credits: client.Credits{Kind: "tokens", AtLeast: 101}, Feature: "audit"}: "all",
	} {
		options.Interval = 1
		got, err := serve(t, answers...).WaitForAccess(context.Background(), "u1", options)
		if err != nil || *got.Plan != want {
			t.Errorf("waiting for %+v gave %v, %v", options, got, err)
		}
	}
}

func TestWaitRefusesCreditsOfNoKind(t *testing.T) {
	options := client.WaitOptions{Credits: client.Credits{AtLeast: 100}}
	_, err := serve(t, pro).WaitForAccess(context.Background(), "u1", options)
	if err == nil || !strings.Contains(err.Error(), "no Kind") {
		t.Errorf("got %v", err)
	}
}

func TestWaitSaysWhyItGaveUp(t *testing.T) {
	for name, c := range map[string]struct {
		answers  []answer
		timedOut bool
		status   int
	}{
		"no access":        {[]answer{unavailable, free, silence}, true, 0},
		"payhook is down":  {[]answer{free, unavailable, silence}, true, 503},
		"no answer at all": {[]answer{silence}, true, 0},
		"a wrong token":    {[]answer{unauthorized, pro}, false, 401},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			options := client.WaitOptions{Timeout: 2 * time.Second, Interval: 1}
			got, err := serve(t, c.answers...).WaitForAccess(context.Background(), "u1", options)
			timedOut := errors.Is(err, client.ErrTimeout)
			if got != nil || err == nil || timedOut != c.timedOut || statusOf(err) != c.status {
				t.Errorf("got %v, %v", got, err)
			}
		})
	}
}

func TestWaitEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	time.AfterFunc(20*time.Millisecond, cancel)
	_, err := serve(t, free).WaitForAccess(ctx, "u1", client.WaitOptions{Timeout: time.Hour, Interval: time.Hour})
	if !errors.Is(err, context.Canceled) || errors.Is(err, client.ErrTimeout) {
		t.Errorf("got %v", err)
	}
}

func TestWaitRefusesAnEmptyUser(t *testing.T) {
	_, err := serve(t, pro).WaitForAccess(context.Background(), "", client.WaitOptions{})
	if err == nil || err.Error() != "payhook: the id is empty" {
		t.Errorf("got %v", err)
	}
}
