package clients

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

var javascript = flag.String("js", "node", "the `command` that runs JavaScript, such as bun or 'deno run -A'")

// execute runs a command, which must succeed, and returns its standard output.
func execute(t *testing.T, dir string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	command := exec.CommandContext(t.Context(), args[0], args[1:]...)
	command.Dir, command.Stderr = dir, &stderr
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", args, err, out, &stderr)
	}
	return string(out)
}

func copyOut(t *testing.T, source string) string {
	dir := t.TempDir()
	testkit.OK(t, os.CopyFS(dir, os.DirFS(testkit.Root(source))))
	return dir
}

// buildGo builds a program outside the checkout, in a new module that installs the Go package as
// docs/integrate.md says. It returns the command that runs it.
func buildGo(t *testing.T, source string) []string {
	const module = "github.com/payhook-dev/payhook/client"
	dir := copyOut(t, source)
	testkit.OK(t, os.RemoveAll(filepath.Join(dir, "go.mod")))
	execute(t, dir, "go", "mod", "init", "example.com/app")
	execute(t, dir, "go", "mod", "edit", "-require", module+"@v0.0.0", "-replace", module+"="+testkit.Root("client"))
	execute(t, dir, "go", "build", "-o", "program")
	modules := execute(t, dir, "go", "list", "-m", "-f", "{{.Path}}", "all")
	testkit.Has(t, strings.Fields(modules), []string{"example.com/app", module})
	return []string{filepath.Join(dir, "program")}
}

// installTypeScript packs the package from a copy, installs it in a new app, and returns the app's directory.
func installTypeScript(t *testing.T) string {
	if _, err := exec.LookPath("npm"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("the TypeScript package needs Node 20 and npm")
	}
	source, app := copyOut(t, "client/typescript"), t.TempDir()
	testkit.OK(t, os.RemoveAll(filepath.Join(source, "dist")))
	testkit.OK(t, os.WriteFile(filepath.Join(app, "package.json"), []byte(`{"type": "module"}`), 0o644))
	execute(t, app, "npm", "pack", source)
	execute(t, app, "npm", "install", "--offline", "--no-audit", "./payhook-client-0.1.0.tgz")
	testkit.OK(t, os.RemoveAll(source))
	installed := execute(t, app, "npm", "ls", "--all", "--parseable")
	testkit.Has(t, strings.Count(installed, "node_modules"), 1)
	return app
}

// script copies a file into an app, and returns the command that runs it there.
func script(t *testing.T, app, source string) []string {
	path := filepath.Join(app, filepath.Base(source))
	testkit.OK(t, os.WriteFile(path, testkit.Must(os.ReadFile(testkit.Root(source))), 0o644))
	return append(strings.Fields(*javascript), path)
}
