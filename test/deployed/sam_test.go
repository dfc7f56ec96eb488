//go:build unix

package deployed

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// clone is a user's copy of the repository.
type clone struct {
	*cloud
	path string
}

// shell runs a script in the repository, and returns what it prints.
func shell(t testing.TB, script string, arguments ...string) string {
	t.Helper()
	arguments = append([]string{"-euo", "pipefail", "-c", script, "-"}, arguments...)
	command := exec.CommandContext(t.Context(), "bash", arguments...)
	command.Dir = testkit.Root()
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// cloneTree copies the working tree, but for a plans.toml of the developer's own.
func (c *cloud) cloneTree(t testing.TB) clone {
	path := t.TempDir()
	shell(t, `git ls-files --cached --others --exclude-standard |
		grep -vxFf <(git ls-files --deleted; echo plans.toml) | tar -cf - -T - | tar -xf - -C "$1"`, path)
	return clone{c, path}
}

func (c *cloud) cloneRelease(t testing.TB, commit string) clone {
	path := t.TempDir()
	shell(t, `git archive "$2" | tar -xf - -C "$1" && go -C "$1" list -deps ./functions/... >/dev/null`, path, commit)
	return clone{c, path}
}

// override adds parameters to the prod section of samconfig.toml.
func (c clone) override(t testing.TB, parameters map[string]string) {
	path := filepath.Join(c.path, "samconfig.toml")
	config, closed := strings.CutSuffix(string(testkit.Must(os.ReadFile(path))), "]\n")
	testkit.Has(t, closed, true)
	for name, value := range parameters {
		config += fmt.Sprintf("  '%s=%q',\n", name, value)
	}
	testkit.OK(t, os.WriteFile(path, []byte(config+"]\n"), 0o600))
}

func (c clone) trySAM(t testing.TB, arguments ...string) (string, error) {
	// A recent check for a newer version keeps it from making another.
	c.write(".aws-sam/metadata.json", fmt.Sprintf(`{"lastVersionCheck":%d.0}`, time.Now().Unix()))
	command := exec.CommandContext(t.Context(), filepath.Join(os.Getenv("PAYHOOK_TEST_SAM"), "sam"), arguments...)
	command.Dir = c.path
	// MiniStack runs a function as a process, so it is built for this machine, with the usual caches.
	goEnv := strings.Fields(shell(t, "go env GOCACHE GOMODCACHE GOROOT"))
	command.Env = append(c.env(), "SAM_CLI_TELEMETRY=0", "SAM_CLI_POLL_DELAY=0.5",
		"LAMBDA_OS="+runtime.GOOS, "LAMBDA_ARCH="+runtime.GOARCH, "GOCACHE="+goEnv[0], "GOMODCACHE="+goEnv[1],
		"GOPROXY=off", "PATH="+filepath.Join(goEnv[2], "bin")+":"+os.Getenv("PATH"))
	started := time.Now()
	out, err := command.CombinedOutput()
	t.Logf("sam %s took %s", strings.Join(arguments, " "), time.Since(started).Round(time.Second))
	return string(out), err
}

func (c clone) sam(t testing.TB, arguments ...string) {
	t.Helper()
	if out, err := c.trySAM(t, arguments...); err != nil {
		t.Fatalf("sam %s: %v\n%s", arguments, err, tail(out))
	}
}

// deploy deploys the last build as the prod stack.
func (c clone) deploy(t testing.TB) *stack {
	t.Helper()
	c.sam(t, "deploy", "--config-env", "prod", "--no-confirm-changeset")
	return c.open(t, "payhook-prod")
}
