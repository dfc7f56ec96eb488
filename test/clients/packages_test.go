package clients

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/payhook-dev/payhook/internal/testkit"
)

const unlimited = 1<<53 - 1

// testPackage has a probe program read, verify and write through a package, and print what it got. A field that the
// Go or Python types lack, or have in excess, makes that differ from the original.
func testPackage(t *testing.T, tr traffic, probe []string) {
	altered := tr.notifications[0]
	altered.Body += " "
	user := t.Name() + awkward
	input := writeFile(t, t.TempDir(), "input.json", string(testkit.Must(json.Marshal(m{
		"url":           tr.url,
		"token":         apiToken,
		"writeToken":    writeToken,
		"secret":        notifySecret,
		"down":          startBrokenAPI(t),
		"reads":         append([]read{{"payment", "stripe", "unknown"}}, tr.reads...),
		"notifications": append([]delivery{altered}, tr.notifications...),
		"subscriber":    awkward,
		"user":          user,
		"unclaimed":     tr.sendUnclaimed(t),
	}))))
	got := testkit.Generic([]byte(execute(t, t.TempDir(), append(probe, input)...))).(m)

	checkSigned(t, got["signed"].(m), m{"user_id": user, "features": []string{"reports"}, "version": 7})
	delete(got, "signed")
	notifications := []any{"invalid_signature"}
	for _, d := range tr.notifications {
		notifications = append(notifications, testkit.Generic([]byte(d.Body)))
	}
	want := m{
		"reads":         append([]any{"not_found"}, tr.answers(t)...),
		"notifications": notifications,
		"down":          "unavailable",
		"waited":        []any{"reports", "timeout"},
		"unlimited":     unlimited,
		// The plan, the feature reports, the limit on projects, the tokens bought, and valid_until.
		"writes": []any{
			[]any{"team", true, unlimited, 0, "2100-01-01T00:00:00Z"},   // grant a plan
			[]any{"team", true, unlimited, 100, "2100-01-01T00:00:00Z"}, // grant a pack
			[]any{"free", false, 3, 100, nil},                           // revoke the plan
			[]any{"free", false, 3, 100, nil},                           // wait for the credits
			[]any{"free", false, 3, 0, nil},                             // revoke the rest
			"not_found",                                                 // claim what is unknown
			[]any{"pro", true, 50, 0, nil},                              // claim as another user
			"conflict",                                                  // claim
			[]any{"pro", true, 50, 0, nil},                              // transfer
			[]any{"free", false, 3, 0, nil},                             // erase, and read
			"unauthorized",                                              // grant with the read token
		},
	}
	if difference := cmp.Diff(testkit.Generic(want), any(got), sameTime); difference != "" {
		t.Errorf("-payhook +package:\n%s", difference)
	}
}

// sameTime compares times to the microsecond, which is all that Python keeps.
var sameTime = cmp.Comparer(func(a, b string) bool {
	first, errA := time.Parse(time.RFC3339, a)
	second, errB := time.Parse(time.RFC3339, b)
	return a == b || errA == nil && errB == nil && first.UnixMicro() == second.UnixMicro()
})

// checkSigned has the Standard Webhooks library verify a notification that a package made for a test.
func checkSigned(t *testing.T, signed, data m) {
	body, header := []byte(signed["body"].(string)), http.Header{}
	for name, value := range signed["headers"].(m) {
		header.Set(name, value.(string))
	}
	testkit.OK(t, testkit.Must(standardwebhooks.NewWebhook(notifySecret)).Verify(body, header))
	testkit.Has(t, testkit.Generic(body),
		m{"event_id": header.Get("Webhook-Id"), "event_type": "entitlements.changed", "data": data})
}

func testTypeScriptUnits(t *testing.T, app string) {
	testkit.OK(t, os.CopyFS(filepath.Join(app, "test"), os.DirFS(testkit.Root("client/typescript/test"))))
	out := execute(t, app, "node", "--test", "--test-reporter", "tap")
	if !regexp.MustCompile(`# pass [1-9]`).MatchString(out) {
		t.Errorf("no test ran:\n%s", out)
	}
}

func testPythonUnits(t *testing.T, program string) {
	out := execute(t, copyOut(t, "client/python/tests"), "sh", "-c", `"$0" -m unittest 2>&1`, program)
	if !regexp.MustCompile(`Ran [1-9]`).MatchString(out) {
		t.Errorf("no test ran:\n%s", out)
	}
}

func npx(t *testing.T, app, pinned string, args ...string) {
	t.Helper()
	execute(t, app, append([]string{"npx", "--yes", "--prefer-offline", "--package", pinned}, args...)...)
}

func compiler() string {
	return regexp.MustCompile(`typescript@[0-9.]+`).FindString(contents("client/typescript/package.json"))
}

// testTypeScriptTypes gives each answer and notification its declared type, as a literal. The compiler refuses a
// literal with a field too many or too few.
func testTypeScriptTypes(t *testing.T, tr traffic, app string) {
	var source strings.Builder
	source.WriteString("import type * as payhook from '@payhook/client';\n")
	for i, answer := range tr.answers(t) {
		kind := tr.reads[i].Kind
		name := strings.ToUpper(kind[:1]) + kind[1:]
		fmt.Fprintf(&source, "(%s) satisfies Required<payhook.%s>;\n", testkit.Must(json.Marshal(answer)), name)
	}
	for _, d := range tr.notifications {
		fmt.Fprintf(&source, "(%s) satisfies payhook.Notification;\n", d.Body)
	}
	writeFile(t, app, "answers.ts", source.String())
	npx(t, app, compiler(), "tsc", "--strict", "--noEmit", "--module", "nodenext", "answers.ts")
}

// testCommonJS compiles an app in a project as `npm init` makes it, and runs its tests under Jest with no settings.
func testCommonJS(t *testing.T, archive string) {
	app := installTypeScript(t, copyOut(t, "test/clients/testdata/commonjs"), "{}", archive)
	npx(t, app, compiler(), "tsc", "--strict", "--module", "node16", "app.ts")
	npx(t, app, "jest@30.5.2", "jest", "--runInBand", "--no-watchman", "--cacheDirectory", t.TempDir())
}

func TestWhatAppsAreGiven(t *testing.T) {
	tr, clone := newTraffic(t), newClone(t)
	t.Run("openapi.yaml", func(t *testing.T) { testOpenAPI(t, tr) })
	t.Run("Go", func(t *testing.T) {
		t.Parallel()
		t.Run("package", func(t *testing.T) {
			testPackage(t, tr, buildGo(t, "test/clients/testdata/probe", clone, goFromArchive))
		})
		t.Run("example", func(t *testing.T) { testExample(t, buildGo(t, "examples/go", clone, goFromGit)) })
	})
	t.Run("TypeScript", func(t *testing.T) {
		t.Parallel()
		archive := packTypeScript(t, clone)
		app := installTypeScript(t, t.TempDir(), `{"type": "module"}`, archive)
		t.Run("unit tests", func(t *testing.T) { testTypeScriptUnits(t, app) })
		t.Run("types", func(t *testing.T) { testTypeScriptTypes(t, tr, app) })
		t.Run("CommonJS", func(t *testing.T) { testCommonJS(t, archive) })
		t.Run("package", func(t *testing.T) { testPackage(t, tr, script(t, app, "test/clients/testdata/probe.mjs")) })
		t.Run("example", func(t *testing.T) { testExample(t, script(t, app, "examples/node/app.js")) })
	})
	t.Run("Python", func(t *testing.T) {
		t.Parallel()
		need(t, *python)
		program := installPython(t, buildWheel(t, clone))
		t.Run("unit tests", func(t *testing.T) { testPythonUnits(t, program) })
		t.Run("package", func(t *testing.T) {
			testPackage(t, tr, []string{program, testkit.Root("test/clients/testdata/probe.py")})
		})
		t.Run("recipes", func(t *testing.T) { testRecipes(t, program) })
		t.Run("example", func(t *testing.T) {
			fromGit := installPython(t, "git+file://"+clone+"#subdirectory=client/python")
			testExample(t, []string{fromGit, testkit.Root("examples/python/app.py")})
		})
	})
}
