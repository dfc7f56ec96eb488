package payload_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/provider/payload"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// read returns what get makes of a required JSON value, or "error".
func read(value string, get func(payload.Node) any) (got any) {
	if payload.Read([]byte(`{"v":`+value+`}`), func(root payload.Node) { got = get(root.Get("v").Required()) }) != nil {
		return "error"
	}
	return got
}

func TestAmountsAreExact(t *testing.T) {
	for _, c := range []struct {
		value, currency string
		want            any
	}{
		{"19.99", "usd", 1999}, {"4.35", "usd", 435}, {"1.005", "kwd", 1005}, {"3000", "jpy", 3000},
		{`"5.5"`, "eur", 550}, {"1.999e1", "usd", 1999},
		{"19.990000000000002", "usd", 1999}, {"4.3499999999999996", "usd", 435},
		{"9007199254740.93", "usd", 900719925474093},
		{`{"amount":"19.99","decimals":2}`, "usd", 1999}, {`{"amount":"1.5","decimals":6}`, "usdt", 1500000},
		{"0", "usd", 0}, {"1e-999999999", "usd", 0}, {"null", "usd", nil},
		{"-1", "usd", "error"}, {"1e999999999", "usd", "error"}, {`"1/3"`, "usd", "error"},
		{`"19,99"`, "usd", "error"}, {"NaN", "usd", "error"}, {"true", "usd", "error"},
	} {
		got := read(c.value, func(n payload.Node) any { return n.Major(c.currency) })
		if fault := testkit.Mismatch(c.want, got); fault != "" {
			t.Errorf("%s %s%s", c.value, c.currency, fault)
		}
	}
}

func TestTimesInEverySpelling(t *testing.T) {
	const second = 1767225600_000000
	for value, want := range map[string]any{
		"1767225600": second, `"1767225600"`: second, "1767225600000": second, `"1767225600250"`: second + 250000,
		"1767225600.25":          second + 250000,
		`"2026-01-01T00:00:00Z"`: second, `"2026-01-01T05:30:00.000001+05:30"`: second + 1, "null": 0, `""`: 0,
		`"soon"`: "error", "-5": "error", "1e17": "error", "{}": "error",
	} {
		if fault := testkit.Mismatch(want, read(value, func(n payload.Node) any { return n.Time() })); fault != "" {
			t.Errorf("%s%s", value, fault)
		}
	}
}

func TestUserIDs(t *testing.T) {
	for value, want := range map[string]string{
		`"a|b"`: "a|b", "42": "42", "12345678901234567890123": "12345678901234567890123",
		"4.2": "", "true": "", `" "`: "", "{}": "", "\"\xff\"": "", `"` + strings.Repeat("u", 1025) + `"`: "",
	} {
		if got := read(value, func(n payload.Node) any { return n.User() }); got != want {
			t.Errorf("%s named %q", value, got)
		}
	}
}

func TestMetadataKeepsWhatFits(t *testing.T) {
	got := read(`{"a":{"b":[1.50,true]},"huge":"`+strings.Repeat("x", 40000)+`","none":null,"z":"é"}`,
		func(n payload.Node) any { return n.Metadata() })
	testkit.Has(t, string(testkit.Must(json.Marshal(got))), `{"a":{"b":[1.50,true]},"z":"é"}`)
}

func TestAnOptionalFieldThatCannotBeReadIsNullAndNamed(t *testing.T) {
	err := payload.Read([]byte(`{"end":"private","total":-1}`), func(root payload.Node) {
		end := root.Get("end")
		testkit.Has(t, []any{end.Time(), end.Time(), root.Get("total").Minor()}, []any{0, 0, nil})
		testkit.Has(t, root.Warnings(), []string{
			`"end" is not a time between 1970 and 9999`, `"total" is not an amount between 0 and 10^15 minor units`,
		})
	})
	testkit.OK(t, err)
}
