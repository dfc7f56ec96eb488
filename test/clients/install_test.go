package clients

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

var (
	javascript = flag.String("js", "node", "the `command` that runs JavaScript, such as bun or 'deno run -A'")
	python     = flag.String("python", "python3", "the Python `program` to install the package for")
)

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

// need skips a test whose program is missing, except in CI.
func need(t *testing.T, program string) {
	if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") != "true" {
		t.Skip("this test needs", program)
	}
}

func contents(source string) string { return string(testkit.Must(os.ReadFile(testkit.Root(source)))) }

func writeFile(t *testing.T, dir, name, text string) string {
	path := filepath.Join(dir, name)
	testkit.OK(t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

func copyOut(t *testing.T, source string) string {
	dir := t.TempDir()
	testkit.OK(t, os.CopyFS(dir, os.DirFS(testkit.Root(source))))
	return dir
}

// newClone returns a Git repository that has the packages as they are now, committed or not, on its branch main.
func newClone(t *testing.T) string {
	dir := t.TempDir()
	testkit.OK(t, os.CopyFS(filepath.Join(dir, "client"), os.DirFS(testkit.Root("client"))))
	for _, name := range []string{"go.mod", ".gitignore"} {
		writeFile(t, dir, name, contents(name))
	}
	git := []string{"env", "GIT_CONFIG_GLOBAL=" + os.DevNull, "git", "-c", "user.name=test", "-c", "user.email="}
	for _, step := range []string{"init -b main", "add .", "commit -m packages"} {
		execute(t, dir, slices.Concat(git, strings.Fields(step))...)
	}
	return dir
}

const goModule = "github.com/payhook-dev/payhook/client"

// goFromGit installs the Go package as docs/reference/clients.md says. Git may use no protocol but files.
func goFromGit(t *testing.T, app, clone string) {
	goTool := []string{
		"env", "GOPRIVATE=github.com/payhook-dev", "GOPROXY=off", "GOMODCACHE=" + t.TempDir(),
		"GOFLAGS=-modcacherw", "GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url.file://" + clone + ".insteadOf",
		"GIT_CONFIG_VALUE_0=https://github.com/payhook-dev/payhook", "go",
	}
	execute(t, app, append(goTool, "get", goModule+"@main")...)
	execute(t, app, append(goTool, "mod", "vendor")...)
}

// goFromArchive installs the Go package from an unpacked archive.
func goFromArchive(t *testing.T, app, clone string) {
	dir := t.TempDir()
	execute(t, clone, "git", "archive", "-o", filepath.Join(dir, "payhook.tar.gz"), "main")
	execute(t, dir, "tar", "-xzf", "payhook.tar.gz")
	execute(t, app, "go", "mod", "edit", "-require", goModule+"@v0.0.0", "-replace", goModule+"="+dir+"/client")
}

// buildGo builds a program in a new module outside the checkout, and returns the command that runs it.
func buildGo(t *testing.T, source, clone string, install func(t *testing.T, app, clone string)) []string {
	app := copyOut(t, source)
	testkit.OK(t, os.RemoveAll(filepath.Join(app, "go.mod")))
	execute(t, app, "go", "mod", "init", "example.com/app")
	install(t, app, clone)
	execute(t, app, "go", "build", "-o", "program")
	built := execute(t, app, "go", "version", "-m", "program")
	testkit.Has(t, strings.Count(built, "\tdep\t"), 1)
	return []string{filepath.Join(app, "program")}
}

// packTypeScript builds the package's archive, and returns its path.
func packTypeScript(t *testing.T, clone string) string {
	need(t, "npm")
	dir := t.TempDir()
	execute(t, dir, "npm", "pack", filepath.Join(clone, "client/typescript"))
	return filepath.Join(dir, "payhook-client-0.1.0.tgz")
}

// installTypeScript installs the archive in a new app with that package.json.
func installTypeScript(t *testing.T, app, manifest, archive string) string {
	writeFile(t, app, "package.json", manifest)
	execute(t, app, "npm", "install", "--offline", "--no-audit", archive)
	testkit.Has(t, testkit.Must(filepath.Glob(app+"/node_modules/[^.]*")), []string{app + "/node_modules/@payhook"})
	return app
}

// script copies a file into an app, and returns the command that runs it there.
func script(t *testing.T, app, source string) []string {
	return append(strings.Fields(*javascript), writeFile(t, app, filepath.Base(source), contents(source)))
}

// buildWheel builds the Python package's archive, and returns its path.
func buildWheel(t *testing.T, clone string) string {
	dir := t.TempDir()
	execute(t, dir, *python, "-m", "pip", "wheel", filepath.Join(clone, "client/python"))
	return filepath.Join(dir, "payhook_client-0.1.0-py3-none-any.whl")
}

// installPython installs the package in a new virtual environment, and returns that environment's python.
func installPython(t *testing.T, requirement string) string {
	dir := t.TempDir()
	program := filepath.Join(dir, "bin/python")
	execute(t, dir, *python, "-m", "venv", "--without-pip", ".")
	execute(t, dir, *python, "-m", "pip", "--python", program, "install", requirement)
	testkit.Has(t, len(testkit.Must(filepath.Glob(dir+"/lib/*/site-packages/*.dist-info"))), 1)
	testkit.Has(t, len(testkit.Must(filepath.Glob(dir+"/lib/*/site-packages/payhook/py.typed"))), 1)
	return program
}
