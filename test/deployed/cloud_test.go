//go:build unix

// Package deployed follows docs/deploy.md with the real SAM CLI, against the AWS
// emulator MiniStack. `make test-deployed` runs it.
package deployed

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

type m = map[string]any

const region, account = "us-east-1", "000000000000"

// cloud is a test's own AWS account, and what its functions can reach outside it.
type cloud struct {
	*outside
	url, dir string
	// config is the account's owner's.
	config aws.Config
}

func newCloud(t *testing.T) *cloud {
	tools := os.Getenv("PAYHOOK_TEST_MINISTACK")
	if tools == "" {
		t.Skip("run make test-deployed")
	}
	t.Parallel()
	address := testkit.Must(emulator.FreeAddresses(t.Context(), 1))[0]
	c := &cloud{url: "http://" + address, dir: t.TempDir()}
	c.outside = newOutside(t, c.dir)
	c.config = aws.Config{Region: region, BaseEndpoint: &c.url, Credentials: aws.CredentialsProviderFunc(
		func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: "local", SecretAccessKey: "local"}, nil
		})}

	// The functions inherit this environment.
	_, port, _ := strings.Cut(address, ":")
	log := new(testkit.Buffer)
	server := exec.CommandContext(t.Context(), filepath.Join(tools, "python"), "emulator.py")
	server.Env = append(c.env(),
		"AUTH=true", "BIND_HOST=127.0.0.1", "GATEWAY_PORT="+port, "IOT_MTLS_ENABLED=0", "SFTP_ENABLED=0",
		"LOG_LEVEL=WARNING", "TMPDIR="+c.dir, "PAYHOOK_TEST_VERDICTS="+filepath.Join(c.dir, "verdicts"))
	// No function may follow these.
	server.Env = append(server.Env, "PAYHOOK_APPSTORE_ROOT="+c.write("apple.pem", string(notApple.RootPEM())))
	for _, name := range []string{"PAYHOOK_GOOGLE_BASE", "PAYHOOK_GOOGLEPLAY_API_BASE", "PAYHOOK_APPSTORE_API_BASE"} {
		server.Env = append(server.Env, name+"="+c.proxy.URL)
	}
	server.Stdout, server.Stderr, server.SysProcAttr = log, log, &syscall.SysProcAttr{Setpgid: true}
	server.Cancel = func() error { return syscall.Kill(-server.Process.Pid, syscall.SIGKILL) }
	server.WaitDelay = time.Second
	c.write("verdicts", "")
	testkit.OK(t, server.Start())
	ended := make(chan error, 1)
	go func() { ended <- server.Wait() }()
	t.Cleanup(func() {
		if err := <-ended; t.Failed() {
			t.Logf("MiniStack's log ends (%v):\n%s", err, tail(log.String()))
		}
	})
	testkit.Eventually(t, "MiniStack", func() bool {
		if len(ended) > 0 {
			t.Fatal("MiniStack did not start")
		}
		status, _ := fetch(newRequest("GET", c.url+"/_ministack/health", nil))
		return status == http.StatusOK
	})
	return c
}

// env is the whole environment of a program that talks to the account. It has none of
// the developer's own AWS settings, and leads to no host but this one.
func (c *cloud) env() []string {
	env := append(c.outside.env(), "PATH="+os.Getenv("PATH"), "HOME="+c.dir,
		"AWS_DEFAULT_REGION="+region, "DOCKER_HOST=unix://"+filepath.Join(c.dir, "no-docker"))
	for name, value := range fakeaws.Env(c.url) {
		env = append(env, name+"="+value)
	}
	return env
}

// write makes a file in the cloud's folder, and returns its path.
func (c *cloud) write(name, text string) string {
	path := filepath.Join(c.dir, name)
	testkit.Must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	testkit.Must(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// verdict is IAM's answer to a call.
type verdict struct {
	Role, Action, Resource string
	Allowed                bool
}

func (c *cloud) verdicts() (all []verdict) {
	for line := range bytes.Lines(testkit.Must(os.ReadFile(filepath.Join(c.dir, "verdicts")))) {
		if v := (verdict{}); json.Unmarshal(line, &v) == nil { // the last may be half written
			all = append(all, v)
		}
	}
	return all
}

var targets = map[string]string{"logs": "Logs_20140328", "sqs": "AmazonSQS", "dynamodb": "DynamoDB_20120810"}

// call makes a call as the account's owner, where that takes fewer words than the SDK.
func (c *cloud) call(t testing.TB, service, action string, input m) any {
	t.Helper()
	header := http.Header{"Content-Type": {"application/x-amz-json-1.0"}}
	header.Set("X-Amz-Target", targets[service]+"."+action)
	return testkit.Generic(c.signed(t, service, header, testkit.Must(json.Marshal(input))))
}

// query is call for the services that take a form and answer in XML.
func (c *cloud) query(t testing.TB, service string, form url.Values, answer any) {
	t.Helper()
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	testkit.OK(t, xml.Unmarshal(c.signed(t, service, header, []byte(form.Encode())), answer))
}

func (c *cloud) signed(t testing.TB, service string, header http.Header, body []byte) []byte {
	t.Helper()
	request := newRequest("POST", c.url+"/", body)
	request.Header = header
	owner, hash := testkit.Must(c.config.Credentials.Retrieve(t.Context())), fmt.Sprintf("%x", sha256.Sum256(body))
	testkit.OK(t, v4.NewSigner().SignHTTP(t.Context(), owner, request, hash, service, region, time.Now()))
	status, answer := fetch(request)
	if status != http.StatusOK {
		t.Fatalf("%s answered %s with %d: %s", service, body, status, answer)
	}
	return answer
}

func newRequest(method, address string, body []byte) *http.Request {
	return testkit.Must(http.NewRequestWithContext(context.Background(), method, address, bytes.NewReader(body)))
}

// fetch gives the status 0 if there was no answer.
func fetch(request *http.Request) (status int, body []byte) {
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, []byte(err.Error())
	}
	defer response.Body.Close()
	return response.StatusCode, testkit.Must(io.ReadAll(response.Body))
}

func toJSON(value any) string { return string(testkit.Must(json.Marshal(value))) }

func tail(text string) string { return text[max(0, len(text)-6000):] }

func dig(value any, path ...string) any {
	for _, key := range path {
		object, _ := value.(m)
		value = object[key]
	}
	return value
}

func list(value any) []any {
	if values, ok := value.([]any); ok || value == nil {
		return values
	}
	return []any{value}
}

func says(t testing.TB, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), phrase) {
			t.Fatalf("%q is not in:\n%s", phrase, text)
		}
	}
}
