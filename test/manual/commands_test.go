//go:build unix

package manual

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/cli"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// TestMain lets the test program stand in for the command, so that `payhook dev` can take a free port.
func TestMain(tests *testing.M) {
	if filepath.Base(os.Args[0]) != "payhook" {
		os.Exit(tests.Run())
	}
	args := os.Args[1:]
	if args[0] == "dev" {
		args = append(args, "--addr", os.Getenv("DEV_ADDRESS"))
	}
	env := cli.Env{In: os.Stdin, Out: os.Stdout, Err: os.Stderr, LookupEnv: os.LookupEnv, Now: time.Now}
	os.Exit(cli.Run(context.Background(), env, args))
}

// prelude stops a block at its first failure. As the command is in place, it also leaves out building it.
const prelude = `set -e
make() { command make --old-file=build "$@"; }
go() { test "$1" = install && test -f "$2/main.go"; }
`

// TestTheCommandsRun gives each shell block of a page a terminal, up to a heading. All but the last
// start a server. In the last, each comment is a part of what its command prints.
func TestTheCommandsRun(t *testing.T) {
	for _, page := range []struct{ name, end, needs string }{
		{"README.md", "## Deploy", "make curl"},
		{"docs/local.md", "## On DynamoDB Local", ""},
		{"docs/integrate.md", "## 1. Connect", "make curl npm"},
		{"docs/writing.md", "## Claims", "curl"},
	} {
		t.Run(page.name, func(t *testing.T) {
			t.Parallel()
			for program := range strings.FieldsSeq(page.needs) {
				if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") != "true" {
					t.Skip("this test needs", program)
				}
			}
			text, _, _ := strings.Cut(contents(page.name), page.end)
			var blocks []string
			for _, match := range fence.FindAllStringSubmatch(text, -1) {
				if match[1] == "sh" {
					blocks = append(blocks, match[2])
				}
			}
			c, last := newClone(t), blocks[len(blocks)-1]
			for _, block := range blocks[:len(blocks)-1] {
				c.serve(block)
			}
			if !strings.Contains(last, " # ") {
				t.Fatal("the page shows no output")
			}
			for line := range strings.Lines(strings.ReplaceAll(last, "\\\n", "")) {
				_, want, _ := strings.Cut(strings.TrimSpace(line), " # ")
				if out, err := c.terminal(line).CombinedOutput(); err != nil || !strings.Contains(string(out), want) {
					t.Fatalf("%s%v: %s", line, err, out)
				}
			}
		})
	}
}

// clone is a copy of what the pages' commands use, with free ports in place of theirs.
type clone struct {
	t             *testing.T
	dir, dev, app string
}

func newClone(t *testing.T) clone {
	c := clone{t: t, dir: t.TempDir()}
	for _, address := range []*string{&c.dev, &c.app} {
		free := testkit.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
		defer func() { testkit.OK(t, free.Close()) }()
		*address = free.Addr().String()
	}
	for _, name := range []string{"client/typescript", "cmd", "examples"} {
		testkit.OK(t, os.CopyFS(filepath.Join(c.dir, name), os.DirFS(testkit.Root(name))))
	}
	testkit.OK(t, os.Symlink(testkit.Root("Makefile"), filepath.Join(c.dir, "Makefile")))
	testkit.OK(t, os.Mkdir(filepath.Join(c.dir, "bin"), 0o755))
	testkit.OK(t, os.Symlink(testkit.Must(os.Executable()), filepath.Join(c.dir, "bin/payhook")))
	return c
}

// payhookVariable matches the developer's own settings and secrets, which a new user would not have.
var payhookVariable = regexp.MustCompile(`^(PAYHOOK_|\w+_(WEBHOOK_SECRET|API_KEY)=)`)

// terminal returns a shell that runs a script, and that the test's end kills with all that it started.
func (c clone) terminal(script string) *exec.Cmd {
	script = strings.NewReplacer("127.0.0.1:4242", c.dev, "127.0.0.1:3000", c.app).Replace(script)
	shell := exec.CommandContext(c.t.Context(), "sh", "-c", prelude+script)
	shell.Dir, shell.SysProcAttr = c.dir, &syscall.SysProcAttr{Setpgid: true}
	shell.Cancel = func() error { return syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) }
	_, port, _ := net.SplitHostPort(c.app)
	shell.Env = append(slices.DeleteFunc(os.Environ(), payhookVariable.MatchString),
		"PATH="+filepath.Join(c.dir, "bin")+":"+os.Getenv("PATH"), "DEV_ADDRESS="+c.dev, "PORT="+port,
		"AWS_ACCESS_KEY_ID=local", "AWS_SECRET_ACCESS_KEY=local", "AWS_EC2_METADATA_DISABLED=true",
		"npm_config_audit=false")
	return shell
}

// serve runs a script until the test ends, and returns once its server listens.
func (c clone) serve(script string) {
	shell, out, ended := c.terminal(script), new(testkit.Buffer), make(chan struct{})
	shell.Stdout, shell.Stderr = out, out
	testkit.OK(c.t, shell.Start())
	go func() {
		_ = shell.Wait() // it is killed as the test ends
		close(ended)
	}()
	c.t.Cleanup(func() { <-ended })
	for !strings.Contains(out.String(), "listening on") {
		select {
		case <-ended:
			c.t.Fatalf("%sended with:\n%s", script, out)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// TestEveryCommandAndFlagExists covers the commands that need AWS or a provider too.
func TestEveryCommandAndFlagExists(t *testing.T) {
	use := regexp.MustCompile("(?m)(?:`|^|bin/|\\w=\\S+ )payhook ((?:[a-z]+ )*[a-z]+)\\b([^`#\n]*)")
	for _, page := range files(t, ".md") {
		text := contents(page)
		code := regexp.MustCompile("`[^`]+`").FindAllString(prose(page), -1)
		for _, block := range fence.FindAllStringSubmatch(text, -1) {
			code = append(code, block[2])
		}
		for _, match := range use.FindAllStringSubmatch(strings.Join(code, "\n"), -1) {
			var help strings.Builder
			env := cli.Env{Out: &help, Err: &help, LookupEnv: os.LookupEnv, Now: time.Now}
			status := cli.Run(t.Context(), env, append(strings.Fields(match[1]), "--help"))
			// An unknown subcommand gets its parent's help.
			if status != 0 || strings.Contains(match[1], " ") && strings.Contains(help.String(), "Available Commands") {
				t.Errorf("%s: %s: %s", page, match[0], &help)
			}
			for _, word := range strings.Fields(match[2]) {
				if strings.HasPrefix(word, "--") && !strings.Contains(help.String(), " "+word+" ") && word != "--" {
					t.Errorf("%s: payhook %s has no %s", page, match[1], word)
				}
			}
		}
	}
}
