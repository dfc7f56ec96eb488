// Package clients tests what apps are given (openapi.yaml, the packages, the example apps and the recipes)
// against `payhook dev`.
package clients

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/testkit"
)

type m = map[string]any

// awkward is an id that has to be escaped, and that no path can carry through API Gateway.
const awkward = "auth0|a/b?c=d&e +%2Fé"

const writeToken = "write-token-for-tests"

var (
	apiToken     = sample.Secret("api-token")
	notifySecret = sample.Secret("notify")
	loopbackURL  = regexp.MustCompile(`http://127\.0\.0\.1:\d+`)
)

// delivery is a notification as an app receives it.
type delivery struct {
	Header http.Header `json:"header"`
	Body   string      `json:"body"`
}

func (d delivery) decode() (eventType string, data m) {
	body := testkit.Generic([]byte(d.Body)).(m)
	return body["event_type"].(string), body["data"].(m)
}

// stack is a running `payhook dev`, and the notifications that it has delivered.
type stack struct {
	t        *testing.T
	url, dir string
	stop     func()

	mu         sync.Mutex
	deliveries []delivery
	// app is where notifications are passed on to, if anywhere.
	app string
}

// startStack takes settings beyond the catalogue, the write token and the notify URL.
func startStack(t *testing.T, settings map[string]string) *stack {
	s := &stack{t: t, dir: t.TempDir()}
	endpoint := httptest.NewServer(http.HandlerFunc(s.receive))
	t.Cleanup(endpoint.Close)
	settings["PAYHOOK_CATALOG"] = testkit.Root("examples/plans.toml")
	settings["PAYHOOK_WRITE_TOKEN"] = writeToken
	settings["PAYHOOK_NOTIFY_URL"] = endpoint.URL

	ctx, cancel := context.WithCancel(t.Context())
	out, done := new(testkit.Buffer), make(chan int, 1)
	go func() {
		done <- cli.Run(ctx, environment(settings, nil, out), []string{"dev", "--addr", "127.0.0.1:0", "--data", s.dir})
	}()
	s.stop = sync.OnceFunc(func() {
		if cancel(); <-done != 0 {
			t.Errorf("payhook dev failed:\n%s", out)
		}
	})
	t.Cleanup(s.stop)
	testkit.Eventually(t, "payhook dev to start", func() bool {
		s.url = loopbackURL.FindString(out.String())
		return s.url != "" || len(done) > 0
	})
	return s
}

func environment(variables map[string]string, in []byte, out io.Writer) cli.Env {
	lookup := func(name string) (string, bool) {
		value, set := variables[name]
		return value, set
	}
	return cli.Env{In: bytes.NewReader(in), Out: out, Err: out, Now: time.Now, LookupEnv: lookup}
}

func (s *stack) receive(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	s.mu.Lock()
	defer s.mu.Unlock()
	status := http.StatusOK
	if err == nil && s.app != "" {
		status, _, err = sample.Call(r.Context(), http.MethodPost, s.app, r.Header, body)
	}
	if err != nil {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	s.deliveries = append(s.deliveries, delivery{r.Header, string(body)})
	w.WriteHeader(status)
}

func (s *stack) notify(app string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.app = app
}

func (s *stack) delivered() []delivery {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.deliveries)
}

// await returns the first notification of a type whose data has the wanted fields.
func (s *stack) await(wantType string, want m) (found delivery) {
	s.t.Helper()
	testkit.Eventually(s.t, wantType, func() bool {
		return slices.ContainsFunc(s.delivered(), func(d delivery) bool {
			eventType, data := d.decode()
			found = d
			return eventType == wantType && testkit.Mismatch(want, data) == ""
		})
	})
	return found
}

// run runs a payhook command, which must succeed.
func (s *stack) run(in []byte, args ...string) {
	s.t.Helper()
	out := new(testkit.Buffer)
	if cli.Run(s.t.Context(), environment(nil, in, out), append(args, "--data", s.dir)) != 0 {
		s.t.Fatalf("payhook %s:\n%s", strings.Join(args, " "), out)
	}
}

// sendEdited sends a Stripe sample after edit has changed the event and its object.
func (s *stack) sendEdited(name, id string, edit func(event, object m)) {
	s.t.Helper()
	text, _ := sample.Body("stripe", name, sample.Fill{User: id, ID: id, At: time.Now()})
	event := testkit.Generic(text).(m)
	edit(event, event["data"].(m)["object"].(m))
	s.run(testkit.Must(json.Marshal(event)), "send", "stripe", "-")
}

func call(t *testing.T, method, url string, header http.Header, body string) (status int, answer []byte) {
	t.Helper()
	status, answer, err := sample.Call(t.Context(), method, url, header, []byte(body))
	testkit.OK(t, err)
	return status, answer
}

func bearer(token string) http.Header { return http.Header{"Authorization": {"Bearer " + token}} }
