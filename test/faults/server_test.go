//go:build unix

package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
	"github.com/payhook-dev/payhook/internal/testkit/fakegoogle"
	"github.com/payhook-dev/payhook/internal/testkit/fakestripe"
)

// server is `payhook dev` in a process of its own.
type server struct {
	t            *testing.T
	binary, addr string
	flags, env   []string
	log          *os.File
	process      *exec.Cmd
	google       *fakegoogle.Google
	// answers counts the webhooks' statuses, and pushed holds the ids of Google's notifications.
	answers, pushed tally
	// written counts the answers of the write routes.
	written tally
}

// serve starts a server that notifies app. `go test -artifacts` keeps its log.
func serve(t *testing.T, binary string, aws *testkit.AWS, app *app, env ...string) *server {
	endpoint := httptest.NewServer(app)
	t.Cleanup(endpoint.Close)
	s := &server{
		t: t, binary: binary, addr: testkit.Must(emulator.FreeAddresses(t.Context(), 1))[0],
		flags: []string{"--data", t.TempDir(), "--dynamodb", aws.URL, "--tables", aws.Direct.Prefix},
		env: []string{
			"PAYHOOK_PLANS=" + testkit.Plans, "PAYHOOK_NOTIFY_URL=" + endpoint.URL, "STRIPE_API_KEY=" + fakestripe.Key,
			"PAYHOOK_RETENTION_DAYS=36500", // the release's items must not pass for expired
			"PAYHOOK_APPSTORE_APPS=" + fakeappstore.Apps, "PAYHOOK_APPSTORE_ROOT=" + fakeappstore.RootFile(t),
			"PAYHOOK_WRITE_TOKEN=" + writeToken, "AWS_EC2_METADATA_DISABLED=true",
		},
		log: testkit.Must(os.Create(filepath.Join(t.ArtifactDir(), "server.log"))),
	}
	s.google = fakegoogle.New(time.Now)
	s.env = slices.Concat(s.env, s.google.Env(), env)
	t.Cleanup(func() {
		s.kill()
		s.google.Close()
		testkit.OK(t, s.log.Close())
	})
	s.restart()
	s.access("nobody") // the commands take the catalogue from a server that has started
	return s
}

func (s *server) command(ctx context.Context, args ...string) *exec.Cmd {
	c := exec.CommandContext(ctx, s.binary, args...)
	c.Args, c.Env = append(c.Args, s.flags...), s.env
	return c
}

func (s *server) kill() {
	if s.process != nil {
		testkit.OK(s.t, s.process.Process.Kill())
		if err := s.process.Wait(); !strings.Contains(fmt.Sprint(err), "killed") {
			s.t.Errorf("the server had ended by itself: %v", err)
		}
		s.process = nil
	}
}

func (s *server) restart() {
	s.kill()
	s.process = s.command(context.WithoutCancel(s.t.Context()), "dev", "--addr", s.addr)
	s.process.Stderr = s.log
	testkit.OK(s.t, s.process.Start())
}

// run runs an operator's command, which must succeed in spite of the faults.
func (s *server) run(args ...string) {
	out, err := s.command(s.t.Context(), args...).CombinedOutput()
	// On a slow machine a short grant can end before it is made, and is then refused.
	for try := 0; err != nil && strings.Contains(string(out), "which has passed") && try < 100; try++ {
		out, err = s.command(s.t.Context(), args...).CombinedOutput()
	}
	if err != nil {
		s.t.Errorf("payhook %s: %v\n%s", args, err, out)
	}
}

// try repeats a request, as providers do, until it gets an answer other than 503.
func (s *server) try(method, path string, header func() http.Header, text []byte) (int, []byte) {
	for range 3000 {
		status, reply, err := sample.Call(s.t.Context(), method, "http://"+s.addr+path, header(), text)
		if strings.HasPrefix(path, "/webhooks/") {
			s.answers.add(fmt.Sprint(status))
		}
		if err == nil && status != http.StatusServiceUnavailable {
			return status, reply
		}
		time.Sleep(50 * time.Millisecond)
	}
	return 0, nil
}

// call decodes an answer, which must be a 200.
func (s *server) call(method, path string, header func() http.Header, text []byte, answer any) {
	status, reply := s.try(method, path, header, text)
	if status != http.StatusOK || json.Unmarshal(reply, answer) != nil {
		s.t.Errorf("%s answered %d %s", path, status, reply)
	}
}

func (s *server) send(e body.Event) (answer webhook.Answer) {
	text := e.Bytes()
	header := func() http.Header {
		return testkit.Sign(e.Provider, text, sample.Secret(secret.Name(e.Provider)), time.Now())
	}
	switch e.Provider {
	case appstore.Name:
		text, header = fakeappstore.Seal(e), func() http.Header { return http.Header{} }
	case googleplay.Name:
		text, header = s.google.Deliver(e), s.google.Header
		defer func() { s.pushed.add(answer.EventID) }()
	}
	s.call(http.MethodPost, "/webhooks/"+e.Provider, header, text, &answer)
	if !answer.Received || answer.Reason == "failed" {
		s.t.Errorf("answered %+v to %s", answer, text)
	}
	return answer
}

// access asks the read API.
func (s *server) access(user string) (answer access) {
	s.call(http.MethodGet, "/users/"+user+"/entitlements", func() http.Header {
		return http.Header{"Authorization": {"Bearer " + sample.Secret(secret.APIToken.Name)}}
	}, nil, &answer)
	return answer
}
