// Package verifiers holds payhook's verdict on a signature against that of the
// provider's own code.
package verifiers

import (
	"bytes"
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/testkit"
)

var packages = []string{"@paddle/paddle-node-sdk@3.10.0", "@polar-sh/sdk@1.0.1"}

// secrets has one of each kind.
var secrets = map[string][]string{
	"paddle": {"pdl_ntfset_01example_AbC+d/Ef"},
	"polar": {
		"a merchant's own, naïve", "polar_whs_example", "0123456789abcdef0123456789abcdef",
		"whsec_" + strings.Repeat("Ab3", 14) + "A", "whsec_YW4gZXhhbXBsZSBrZXkgdGhhdCBQb2xhciBtYWtlcy4=",
	},
}

type request struct {
	Provider string            `json:"provider"`
	Secret   string            `json:"secret"`
	Headers  map[string]string `json:"headers"`
	Body     string            `json:"body"`
	valid    bool
}

// spoil returns a valid request, and copies of it that are each wrong in one way.
// It fails the test unless payhook tells them apart.
func spoil(t *testing.T, provider, secret, body string, sign func(at time.Time) http.Header) (requests []request) {
	p, _ := providers.Named(provider)
	add := func(valid bool, secret, body string, at time.Time) {
		header := sign(at)
		claim, err := p.Scheme.Parse(header, []byte(body))
		testkit.OK(t, err)
		if err = claim.Verify([]byte(body), []string{secret}, testkit.Epoch, 5*time.Minute); (err == nil) != valid {
			t.Errorf("%s with %q and %v: payhook says %v", provider, secret, header, err)
		}
		r := request{Provider: provider, Secret: secret, Headers: map[string]string{}, Body: body, valid: valid}
		for name := range header {
			r.Headers[strings.ToLower(name)] = header.Get(name)
		}
		requests = append(requests, r)
	}
	add(true, secret, body, testkit.Epoch)
	add(false, secret, body+" ", testkit.Epoch)
	add(false, secret[:10]+"zzzz"+secret[10:], body, testkit.Epoch)
	add(false, secret, body, testkit.Epoch.Add(-time.Hour))
	return requests
}

func firstSample(provider string) []byte {
	text, _ := sample.Body(provider, sample.Names(provider)[0], sample.Fill{User: "zoë", ID: "1", At: testkit.Epoch})
	return text
}

func need(t *testing.T, tool string) {
	if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") != "true" {
		t.Skipf("%s is not installed", tool)
	}
}

func run(t *testing.T, dir string, input []byte, args ...string) []byte {
	var stderr bytes.Buffer
	command := exec.CommandContext(t.Context(), args[0], args[1:]...)
	command.Dir, command.Stdin, command.Stderr = dir, bytes.NewReader(input), &stderr
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", args, err, out, &stderr)
	}
	return out
}

// node installs packages, runs a script of testdata on a file that holds input, and returns what it prints.
func node(t *testing.T, script string, input any, packages ...string) []byte {
	dir := t.TempDir()
	testkit.OK(t, os.CopyFS(dir, os.DirFS("testdata")))
	testkit.OK(t, os.WriteFile(filepath.Join(dir, "input.json"), testkit.Must(json.Marshal(input)), 0o600))
	install := []string{"npm", "install", "--prefix", dir, "--prefer-offline", "--no-audit", "--ignore-scripts"}
	run(t, dir, nil, append(install, packages...)...)
	return run(t, dir, nil, "node", script, "input.json")
}

func TestPaddlesAndPolarsLibrariesAgree(t *testing.T) {
	need(t, "npm")
	var requests []request
	for name, kinds := range secrets {
		p, _ := providers.Named(name)
		text, signers := firstSample(name), []signature.Scheme{p.Scheme}
		for _, signer := range p.Signers {
			signers = append(signers, signer)
		}
		for _, secret := range kinds {
			for _, signer := range signers {
				ours := func(at time.Time) http.Header { return sample.Sign(signer, text, secret, at) }
				requests = append(requests, spoil(t, name, secret, string(text), ours)...)
			}
			tests := func(at time.Time) http.Header { return testkit.Sign(name, text, secret, at) }
			requests = append(requests, spoil(t, name, secret, string(text), tests)...)
		}
	}

	var verdicts []bool
	input := map[string]any{"now": testkit.Epoch.UnixMilli(), "requests": requests}
	testkit.OK(t, json.Unmarshal(node(t, "verify.mjs", input, packages...), &verdicts))
	testkit.Has(t, len(verdicts), len(requests))
	for i, r := range requests {
		if verdicts[i] != r.valid {
			t.Errorf("%s's library says %v of %q with %v", r.Provider, verdicts[i], r.Secret, r.Headers)
		}
	}
}

// Lemon Squeezy publishes no verifier.
func TestOpenSSLSignsAsLemonSqueezy(t *testing.T) {
	need(t, "openssl")
	const secret = "my own, naïve secret"
	p, _ := providers.Named("lemonsqueezy")
	text := firstSample(p.Name)
	mac, _, _ := strings.Cut(string(run(t, "", text, "openssl", "dgst", "-sha256", "-r", "-hmac", secret)), " ")
	testkit.Has(t, sample.Sign(p.Scheme, text, secret, testkit.Epoch).Get("X-Signature"), mac)
	claim := testkit.Must(p.Scheme.Parse(http.Header{"X-Signature": {mac}}, text))
	testkit.OK(t, claim.Verify(text, []string{secret}, testkit.Epoch, 0))
}
