package verifiers

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/provider/appstore"
	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
	"github.com/payhook-dev/payhook/internal/testkit/fakeappstore"
)

func TestApplesLibraryAgrees(t *testing.T) {
	need(t, "npm")
	cases, roots := fakeappstore.Cases()
	for _, name := range sample.Names(appstore.Name) {
		text, _ := sample.Body(appstore.Name, name, sample.Fill{User: "u1", ID: "1", At: testkit.Epoch})
		cases = append(cases, fakeappstore.Case{Name: name, Token: fakeappstore.Token(body.Event{Raw: text})})
	}
	var input struct {
		Roots  [][]byte `json:"roots"`
		Tokens []string `json:"tokens"`
	}
	for _, root := range roots {
		input.Roots = append(input.Roots, root.Raw)
	}
	for _, c := range cases {
		input.Tokens = append(input.Tokens, c.Token)
	}
	var verdicts []bool
	out := node(t, "appstore.mjs", input, "@apple/app-store-server-library@3.1.0")
	testkit.OK(t, json.Unmarshal(out, &verdicts))
	testkit.Has(t, len(verdicts), len(cases))

	v := testkit.Must(appstore.VerifierFor(testkit.Settings("PAYHOOK_APPSTORE_APPS", fakeappstore.Apps), roots...))
	for i, c := range cases {
		err := v.Verify(t.Context(), nil, appstore.NotificationBody(c.Token), testkit.Epoch)
		// Offline, Apple's library never looks at the clock.
		stricter := strings.HasPrefix(c.Name, "a date in the future")
		if (verdicts[i] != (err == nil)) != stricter {
			t.Errorf("%s: Apple's library says %v, and payhook %v", c.Name, verdicts[i], err)
		}
	}
	t.Logf("%d notifications were compared", len(cases))
}
