package cli_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

type m = body.M

// rig is an operator's shell, with `payhook dev` running in another.
type rig struct {
	t     *testing.T
	clock *testkit.Clock
	env   map[string]string
	// flags finds the stack, and goes after every command.
	flags []string

	url      string
	devFlags []string
	devOut   *testkit.Buffer
	stopDev  func()
	// appStatus is what the app's endpoint answers.
	appStatus atomic.Int32
}

func newRig(t *testing.T) *rig {
	return &rig{t: t, clock: new(testkit.Clock), flags: []string{"--data", t.TempDir()}}
}

// onBothStores runs a test beside a dev server on each store.
func onBothStores(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	for _, name := range []string{"embedded", "dynamodb"} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			if name == "dynamodb" {
				db := testkit.NewDynamo(t)
				r.devFlags = []string{"--dynamodb", db.Endpoint, "--tables", db.Prefix}
			}
			r.appStatus.Store(http.StatusOK)
			app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(int(r.appStatus.Load()))
			}))
			t.Cleanup(app.Close)
			r.env = map[string]string{
				"PAYHOOK_PLANS":      testkit.Plans,
				"PAYHOOK_NOTIFY_URL": app.URL,
				"PAYHOOK_MODE":       "test",
			}
			r.startDev()
			test(t, r)
		})
	}
}

func (r *rig) cliEnv(env map[string]string, in string, out, err io.Writer) cli.Env {
	lookup := func(name string) (string, bool) {
		value, set := env[name]
		return value, set
	}
	return cli.Env{In: strings.NewReader(in), Out: out, Err: err, Now: r.clock.Now, LookupEnv: lookup}
}

// background starts a command that serves, and returns the URL that it prints.
func (r *rig) background(env map[string]string, args ...string) (url string, out *testkit.Buffer, stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	out, done := new(testkit.Buffer), make(chan int, 1)
	go func() { done <- cli.Run(ctx, r.cliEnv(env, "", out, out), append(args, r.flags...)) }()
	stop = sync.OnceFunc(func() {
		if cancel(); <-done != 0 {
			r.t.Errorf("%s failed:\n%s", args[0], out)
		}
	})
	r.t.Cleanup(stop)
	testkit.Eventually(r.t, args[0]+" to start", func() bool {
		url = regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(out.String())
		return url != "" || len(done) > 0
	})
	return url, out, stop
}

func (r *rig) startDev() {
	r.url, r.devOut, r.stopDev = r.background(r.env, append([]string{"dev", "--addr", "127.0.0.1:0"}, r.devFlags...)...)
}

// exec runs a command with an empty environment.
func (r *rig) exec(in string, args ...string) (status int, stdout, stderr string) {
	var out, err strings.Builder
	status = cli.Run(r.t.Context(), r.cliEnv(nil, in, &out, &err), append(args, r.flags...))
	return status, out.String(), err.String()
}

// pipe runs a command that must succeed, and returns its standard output.
func (r *rig) pipe(in string, args ...string) string {
	r.t.Helper()
	status, out, err := r.exec(in, args...)
	if status != 0 {
		r.t.Fatalf("%v failed:\n%s%s", args, out, err)
	}
	return out
}

func (r *rig) run(args ...string) string {
	r.t.Helper()
	return r.pipe("", args...)
}

func (r *rig) json(args ...string) m {
	r.t.Helper()
	return testkit.Generic([]byte(r.run(append(args, "--json")...))).(m)
}

// fails runs a command that must fail, and returns all that it printed.
func (r *rig) fails(args ...string) string {
	r.t.Helper()
	status, out, err := r.exec("", args...)
	if status == 0 {
		r.t.Fatalf("%v succeeded:\n%s%s", args, out, err)
	}
	return out + err
}

// post delivers an event a second after the last, and returns the status.
func (r *rig) post(e body.Event, key string) int {
	r.clock.Advance(time.Second)
	signed := testkit.Sign(e.Provider, e.Bytes(), key, r.clock.Now())
	status, _, err := sample.Call(r.t.Context(), http.MethodPost, r.url+"/webhooks/"+e.Provider, signed, e.Bytes())
	testkit.OK(r.t, err)
	return status
}

func (r *rig) deliver(events ...body.Event) {
	r.t.Helper()
	for _, e := range events {
		testkit.Has(r.t, r.post(e, sample.Secret(secret.Name(e.Provider))), http.StatusOK)
	}
}

// access asks the running server.
func (r *rig) access(user string) []byte {
	token := http.Header{"Authorization": {"Bearer " + sample.Secret(secret.APIToken.Name)}}
	_, answer, err := sample.Call(r.t.Context(), http.MethodGet, r.url+"/users/"+user+"/entitlements", token, nil)
	testkit.OK(r.t, err)
	return answer
}

func (r *rig) file(content []byte) string {
	path := filepath.Join(r.t.TempDir(), "export.json")
	testkit.OK(r.t, os.WriteFile(path, content, 0o600))
	return path
}

// says checks that text has each phrase, however its columns are padded.
func says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), phrase) {
			t.Fatalf("%q is not in:\n%s", phrase, text)
		}
	}
}

func id(e body.Event) string { return e.Body["id"].(string) }
