package secret_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/payments"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
)

var (
	issued = stripe.Provider.Secret
	shared = payments.Provider.Secret
	chosen = secret.Spec{Name: "shop", Chosen: true, Check: func(member string) error {
		if len(member) < 6 || len(member) > 40 {
			return errors.New("it must have 6 to 40 characters")
		}
		return nil
	}}
)

func reads(t *testing.T, spec secret.Spec, value string, want ...string) {
	t.Helper()
	if got, err := secret.Parse(spec, value); !slices.Equal(got, want) {
		t.Errorf("%s: %q gave %q, %v; want %q", spec.Name, value, got, err, want)
	}
}

func TestAPastedSecretIsReadAsMeant(t *testing.T) {
	for spec, key := range map[*secret.Spec]string{
		&issued: "whsec_x", &shared: "0123456789abcdef=", &chosen: "my#own=secret+1234",
		&secret.APIToken: "0123456789abcdef", &secret.Notify: "whsec_aHVudGVyMg==",
	} {
		for _, paste := range []string{
			" @\r\n", "\uFEFF@", "@\u200b", "\u00a0@\u2060", "'@'", `"@"`, "“@”", "`@`", `" @ "`, `["@"]`,
			"NAME=@", "NAME = @", "NAME: @", `"NAME=@"`, "export NAME='@'", `export NAME="@";`, "set NAME=@",
			`$env:NAME = "@"`, `NAME='["@"]'`, "@ # live", `NAME="@" # live, since May`,
			"# stripe\n@", "#stripe\r@\r#", "# NAME=old\nNAME=@\n", "# list\n[\n\"@\"\n]",
		} {
			reads(t, *spec, strings.NewReplacer("NAME", spec.Variable(), "@", key).Replace(paste), key)
		}
	}
	reads(t, issued, "endpoint_secret = 'whsec_x'", "whsec_x")
	reads(t, issued, "whsec_\u200bx", "whsec_x")
	reads(t, issued, `["# stripe","whsec_x"]`, "whsec_x")
	reads(t, secret.APIToken, "Bearer abc", "abc")
	for _, list := range []string{"a, b,,", "a\r\nb", `"a,b"`, `'a', 'b'`, "STRIPE_WEBHOOK_SECRET=a,b", `["a"," b "]`} {
		reads(t, issued, list, "a", "b")
	}
}

func TestPunctuationInASecretKeepsItsMeaning(t *testing.T) {
	for _, value := range []string{
		"abc#def", "#x7!qrs", "key=value", "AB=cd#ef", "c2VjcmV0KEY=", "two words", "it's mine", `p@ss!"`,
		"$ecret1", "a*b**cd", "[x]yz12", "room #101", "user: name", "pässwörd",
	} {
		reads(t, shared, value, value)
		reads(t, chosen, value, value)
	}
	for _, value := range []string{"# stripe", "'quoted'", "SHOP_WEBHOOK_SECRET=x", "ab****", "abcdef,ghijkl"} {
		literal, _ := json.Marshal([]string{value})
		reads(t, chosen, string(literal), value)
	}
}

func TestACommaInAChosenSecret(t *testing.T) {
	long := strings.Repeat("k", 30)
	reads(t, chosen, "yes,please", "yes,please")
	reads(t, chosen, long+","+long+"2", long, long+"2")
	reads(t, chosen, `"abcdef","ghijkl"`, "abcdef", "ghijkl")
	reads(t, chosen, "abcdef,ghijkl", "abcdef", "ghijkl", "abcdef,ghijkl")
	if got, err := secret.ParseNew(chosen, "abcdef,ghijkl"); !errors.Is(err, secret.ErrUnusable) {
		t.Errorf("two readings were stored: %q, %v", got, err)
	}
}

func TestAWrongSecretIsRefusedWithItsCause(t *testing.T) {
	for _, c := range []struct {
		spec         secret.Spec
		value, cause string
	}{
		{issued, " , ", "has no value"},
		{issued, `[""]`, "has no value"},
		{issued, `STRIPE_WEBHOOK_SECRET=""`, "has no value"},
		{issued, "# hunter2", "only a comment"},
		{issued, "#hunter2", "only a comment"},
		{issued, "whsec_****", "masked"},
		{issued, "whsec_••••hunter2", "masked"},
		{issued, "whsec_hunter2...abcd", "masked"},
		{issued, "whsec_", "placeholder"},
		{issued, "whsec_<hunter2>", "placeholder"},
		{issued, "$STRIPE_WEBHOOK_SECRET", "placeholder"},
		{issued, `"whsec_hunter2`, "quotation mark"},
		{issued, "Your signing secret is whsec_hunter2 (^C to quit)", "other text"},
		{issued, "whsec_hunter2whsec_hunter2", "other text"},
		{issued, "stripe\nwhsec_hunter2", "other text"},
		{issued, "whsec_hunter2\x1b[201~", "control character"},
		{issued, "whsec_hunter2\xa0", "UTF-8"},
		{issued, "[whsec_hunter2]", "JSON array of strings"},
		{issued, "WHOP_WEBHOOK_SECRET=hunter2", "another secret"},
		{issued, "whsec_a,sk_live_hunter2", "API key"},
		{issued, "STRIPE_WEBHOOK_SECRET='rk_test_hunter2'", "API key"},
		{shared, "PORT=3000\nPAYMENTS_WEBHOOK_SECRET=hunter2", "variable other than"},
		{shared, "SIGNING_SECRET=hunter2", "variable other than"},
		{shared, "hunter2 # two", "may start a comment"},
		{secret.APIToken, `{"key":"hunter2"}`, "JSON object"},
		{secret.Notify, "whsec_hunter2!", "base64"},
	} {
		got, err := secret.Parse(c.spec, c.value)
		if message := fmt.Sprint(err); !strings.Contains(message, c.cause) || strings.Contains(message, "hunter2") ||
			!strings.Contains(message, string(c.spec.Name)) ||
			errors.Is(err, secret.ErrUnset) != (c.cause == "has no value") {
			t.Errorf("%q gave %q, %v; want %q", c.value, got, err, c.cause)
		}
	}
}

func TestDoubts(t *testing.T) {
	const good = "whsec_0123456789abcdef"
	for member, want := range map[string]string{
		good + "\u200b":                 "pasted",
		"STRIPE_WEBHOOK_SECRET=" + good: "pasted",
		"whsec_****************":        "masked",
		"whsec_xxxxxxxxxxxxxxxx":        "placeholder",
		"whsec_short":                   "under 16",
		"we_0123456789abcdef":           "does not start with whsec_",
		"sk_live_0123456789abcdef":      "API key",
		"correct horse battery":         "spaces",
	} {
		if got := issued.Doubt([]string{good, member}).Reason; !strings.Contains(got, want) {
			t.Errorf("%q gave %q, want %q", member, got, want)
		}
	}
	if doubt := chosen.Doubt([]string{good, "my own, long secret"}); doubt != (secret.Doubt{}) {
		t.Errorf("good values gave %+v", doubt)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("# note\nexport SHOP_WEBHOOK_SECRET=\"abcdef,whsec_b\" # live")
	f.Fuzz(func(t *testing.T, value string) {
		for _, spec := range []secret.Spec{issued, shared, chosen} {
			members, err := secret.Parse(spec, value)
			if err != nil {
				continue
			}
			spec.Doubt(members)
			if len(members) == 0 || slices.Contains(members, "") {
				t.Errorf("%q gave %q", value, members)
			}
		}
	})
}
