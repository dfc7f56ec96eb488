// Package release builds payhook as its users will, away from this checkout.
package release

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// copyTree copies the sources, without .git.
func copyTree(t *testing.T) string {
	to := t.TempDir()
	for _, entry := range testkit.Must(os.ReadDir(testkit.Root())) {
		from := testkit.Root(entry.Name())
		switch {
		case strings.HasPrefix(entry.Name(), ".") || slices.Contains([]string{"bin", "dist"}, entry.Name()):
		case entry.IsDir():
			testkit.OK(t, os.CopyFS(filepath.Join(to, entry.Name()), os.DirFS(from)))
		default:
			text := testkit.Must(os.ReadFile(from))
			testkit.OK(t, os.WriteFile(filepath.Join(to, entry.Name()), text, 0o644))
		}
	}
	return to
}

func run(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), args[0], args[1:]...)
	command.Dir, command.Env = dir, append(os.Environ(), env...)
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, out)
	}
	return string(out)
}

func doesItsJob(t *testing.T, payhook string) {
	out := run(t, t.TempDir(), nil, payhook, "demo")
	if !strings.Contains(out, "user_42 is active on plan team") || !strings.Contains(out, "invalid_signature") {
		t.Errorf("the demo printed:\n%s", out)
	}
}

var isolated = []string{"GIT_CONFIG_GLOBAL=" + os.DevNull}

// checkout returns a repository of the sources, tagged v7.8.9.
func checkout(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "a checkout")
	testkit.OK(t, os.Rename(copyTree(t), dir))
	run(t, dir, isolated, "git", "init", "--quiet")
	run(t, dir, isolated, "git", "add", ".")
	run(t, dir, isolated, "git", "-c", "user.name=test", "-c", "user.email=test@example.com",
		"commit", "--quiet", "--message", "test")
	run(t, dir, isolated, "git", "tag", "v7.8.9")
	return dir
}

// functions returns the logical ids of the template's functions.
func functions(t *testing.T) (ids []string) {
	template := string(testkit.Must(os.ReadFile(testkit.Root("template.yaml"))))
	function := regexp.MustCompile(`(\w+):\s+Type: AWS::Serverless::Function`)
	for _, match := range function.FindAllStringSubmatch(template, -1) {
		ids = append(ids, match[1])
	}
	if !slices.Contains(ids, "WebhookFunction") {
		t.Fatalf("found only %q", ids)
	}
	return ids
}

// SAM runs the checkout's Makefile in a copy that has no .git.
func TestSAMsBuildTargets(t *testing.T) {
	makefile, tree := filepath.Join(checkout(t), "Makefile"), copyTree(t)
	for _, id := range functions(t) {
		artifacts := filepath.Join(t.TempDir(), "with space")
		run(t, tree, []string{"ARTIFACTS_DIR=" + artifacts}, "make", "--makefile", makefile, "build-"+id)
		bootstrap := testkit.Must(os.ReadFile(filepath.Join(artifacts, "bootstrap")))
		binary := testkit.Must(elf.NewFile(bytes.NewReader(bootstrap)))
		if binary.Machine != elf.EM_AARCH64 || binary.Section(".interp") != nil {
			t.Errorf("%s is not a static arm64 binary", id)
		}
		if id != "WebhookFunction" {
			continue
		}
		if !bytes.Contains(bootstrap, []byte("v7.8.9")) {
			t.Error("the health route would not name the tag")
		}
		var zipped bytes.Buffer
		archive := zip.NewWriter(&zipped)
		testkit.Must(testkit.Must(archive.Create("bootstrap")).Write(bootstrap))
		if testkit.OK(t, archive.Close()); zipped.Len() > 4.2e6 {
			t.Errorf("the webhook function zips to %d bytes", zipped.Len())
		}
	}
}

func TestTheCommandWorksFromAnArchive(t *testing.T) {
	dist, name := t.TempDir(), "payhook_v1.2.3_"+runtime.GOOS+"_"+runtime.GOARCH
	platform := runtime.GOOS + "/" + runtime.GOARCH
	run(t, copyTree(t), nil, "make", "dist", "VERSION=v1.2.3", "DIST="+dist, "PLATFORMS="+platform)
	sum := sha256.Sum256(testkit.Must(os.ReadFile(filepath.Join(dist, name+".tar.gz"))))
	checksums := testkit.Must(os.ReadFile(filepath.Join(dist, "checksums.txt")))
	testkit.Has(t, string(checksums), fmt.Sprintf("%x  %s.tar.gz\n", sum, name))

	run(t, dist, nil, "tar", "-xzf", name+".tar.gz")
	payhook := filepath.Join(dist, name, "payhook")
	testkit.Has(t, run(t, dist, nil, payhook, "--version"), "payhook version v1.2.3\n")
	doesItsJob(t, payhook)
}

func TestTheCommandWorksInstalledFromAGitURL(t *testing.T) {
	clone, bin := t.TempDir(), t.TempDir()
	run(t, clone, isolated, "git", "clone", "--quiet", "file://"+checkout(t), ".")
	// Without Go's own record of the commit, the build is named after its content.
	run(t, clone, []string{"GOBIN=" + bin}, "go", "install", "-buildvcs=false", "-trimpath", "./cmd/payhook")
	testkit.OK(t, os.RemoveAll(clone))
	payhook := filepath.Join(bin, "payhook")
	doesItsJob(t, payhook)
	content := regexp.MustCompile(`.*/(.{12})`).FindStringSubmatch(run(t, bin, nil, "go", "tool", "buildid", payhook))
	testkit.Has(t, run(t, bin, nil, payhook, "--version"), "payhook version build-"+content[1]+"\n")
}
