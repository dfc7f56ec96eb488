package clients

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// testPackage has a probe program read and verify everything through a package, and print what it got. A field
// that the Go types lack, or have in excess, makes that differ from the original.
func testPackage(t *testing.T, tr traffic, probe []string) {
	altered := tr.notifications[0]
	altered.Body += " "
	input := filepath.Join(t.TempDir(), "input.json")
	testkit.OK(t, os.WriteFile(input, testkit.Must(json.Marshal(m{
		"url":           tr.url,
		"token":         apiToken,
		"secret":        notifySecret,
		"down":          startBrokenAPI(t),
		"reads":         append([]read{{"payment", "stripe", "unknown"}}, tr.reads...),
		"notifications": append([]delivery{altered}, tr.notifications...),
		"subscriber":    awkward,
	})), 0o644))
	got := testkit.Generic([]byte(execute(t, t.TempDir(), append(probe, input)...)))

	notifications := []any{"invalid_signature"}
	for _, d := range tr.notifications {
		notifications = append(notifications, testkit.Generic([]byte(d.Body)))
	}
	want := m{
		"reads":         append([]any{"not_found"}, tr.answers(t)...),
		"notifications": notifications,
		"down":          "unavailable",
		"waited":        []any{"pro", "timeout"},
	}
	if difference := cmp.Diff(any(want), got); difference != "" {
		t.Errorf("-payhook +package:\n%s", difference)
	}
}

func testTypeScriptUnits(t *testing.T, app string) {
	testkit.OK(t, os.CopyFS(filepath.Join(app, "test"), os.DirFS(testkit.Root("client/typescript/test"))))
	out := execute(t, app, "node", "--test", "--test-reporter", "tap")
	if !regexp.MustCompile(`# pass [1-9]`).MatchString(out) {
		t.Errorf("no test ran:\n%s", out)
	}
}

// testTypeScriptTypes gives each answer and notification its declared type, as a literal. The compiler refuses a
// literal with a field too many or too few.
func testTypeScriptTypes(t *testing.T, tr traffic, app string) {
	var source strings.Builder
	source.WriteString("import type * as payhook from '@payhook/client';\n")
	for i, answer := range tr.answers(t) {
		kind := tr.reads[i].Kind
		name := strings.ToUpper(kind[:1]) + kind[1:]
		fmt.Fprintf(&source, "(%s) satisfies payhook.%s;\n", testkit.Must(json.Marshal(answer)), name)
	}
	for _, d := range tr.notifications {
		fmt.Fprintf(&source, "(%s) satisfies payhook.Notification;\n", d.Body)
	}
	testkit.OK(t, os.WriteFile(filepath.Join(app, "answers.ts"), []byte(source.String()), 0o644))

	manifest := testkit.Must(os.ReadFile(testkit.Root("client/typescript/package.json")))
	compiler := string(regexp.MustCompile(`typescript@[0-9.]+`).Find(manifest))
	execute(t, app, "npx", "--yes", "--prefer-offline", "--package", compiler,
		"tsc", "--strict", "--noEmit", "--module", "nodenext", "answers.ts")
}
