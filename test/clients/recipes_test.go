package clients

import (
	"context"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// TestMain lets the test program stand in for the command, which saves building it.
func TestMain(tests *testing.M) {
	if filepath.Base(os.Args[0]) != "payhook" {
		os.Exit(tests.Run())
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	env := cli.Env{In: os.Stdin, Out: os.Stdout, Err: os.Stderr, LookupEnv: os.LookupEnv, Now: time.Now}
	status := cli.Run(ctx, env, os.Args[1:])
	stop()
	os.Exit(status)
}

// blocks returns a page's code in one language.
func blocks(page, language string) (code string) {
	fenced := regexp.MustCompile("(?s)```" + language + "\n(.*?)```")
	for _, match := range fenced.FindAllStringSubmatch(contents(page), -1) {
		code += match[1]
	}
	return code
}

// testRecipes makes an app of the Python in docs/recipes.md, and runs its tests with that page's script for CI.
func testRecipes(t *testing.T, python string) {
	need(t, "curl")
	app, bin := t.TempDir(), t.TempDir()
	recipes, tests := blocks("docs/recipes.md", "python"), contents("test/clients/testdata/test_recipes.py")
	for _, match := range regexp.MustCompile(`(?m)^def (\w+)`).FindAllStringSubmatch(recipes, -1) {
		if !strings.Contains(tests, "recipes."+match[1]+"(") {
			t.Errorf("no test runs the recipe %s", match[1])
		}
	}
	writeFile(t, app, "recipes.py", recipes)
	writeFile(t, app, "test_recipes.py", tests)
	writeFile(t, app, "plans.toml", contents("examples/plans.toml"))
	testkit.OK(t, os.Symlink(testkit.Must(os.Executable()), filepath.Join(bin, "payhook")))

	free := testkit.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	testkit.OK(t, free.Close())
	script := strings.ReplaceAll(blocks("docs/recipes.md", "sh"), "127.0.0.1:4242", free.Addr().String())
	path := strings.Join([]string{bin, filepath.Dir(python), os.Getenv("PATH")}, string(os.PathListSeparator))
	out := execute(t, app, "env", "-i", "PATH="+path, "AWS_ACCESS_KEY_ID=local", "AWS_SECRET_ACCESS_KEY=local",
		"AWS_EC2_METADATA_DISABLED=true", "sh", "-c", "exec 2>&1\n"+script)
	if !regexp.MustCompile(`Ran [1-9]`).MatchString(out) {
		t.Errorf("no test ran:\n%s", out)
	}
}
