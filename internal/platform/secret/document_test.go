package secret_test

import (
	"encoding/json"
	"errors"
	"slices"
	"testing"

	"github.com/payhook-dev/payhook/internal/platform/secret"
)

func TestADocumentIsReadWhole(t *testing.T) {
	spec := secret.Spec{Name: "store-api", Document: true}
	const one, two = `{"a":"x, #y\n"}`, `{"b":1}`
	for value, want := range map[string][]string{
		one:                                     {one},
		"\uFEFF{\r\n  \"a\": \"x, #y\\n\"\n}\n": {one},
		"export STORE_API_KEY='" + one + "'":    {one},
		`"{\"b\":1}"`:                           {two},
		`{"a":"STORE_API_KEY=1"}`:               {`{"a":"STORE_API_KEY=1"}`},
		"eyJiIjoxfQ==":                          {two},
		"[" + one + "," + two + "]":             {one, two},
		`["{\"b\":1}"]`:                         {two},
	} {
		if got, err := secret.Parse(spec, value); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q is read as %q, %v", value, got, err)
		}
	}
	for value, want := range map[string]error{
		"": secret.ErrUnset, "[]": secret.ErrUnset, `""`: secret.ErrUnusable,
		"key.json": secret.ErrUnusable, `{"a":`: secret.ErrUnusable, "[1]": secret.ErrUnusable,
	} {
		if _, err := secret.Parse(spec, value); !errors.Is(err, want) {
			t.Errorf("%q gives %v, want %v", value, err, want)
		}
	}
}

// FuzzDocument checks that whatever is taken is an object, and is read the same once it has been stored.
func FuzzDocument(f *testing.F) {
	spec := secret.Spec{Name: "store-api", Document: true}
	f.Add(`export STORE_API_KEY='{"a":"x, #y\n"}'`)
	f.Add(`["eyJiIjoxfQ==","{\"b\":1}"]`)
	f.Fuzz(func(t *testing.T, value string) {
		members, _ := secret.Parse(spec, value)
		for _, member := range members {
			if err := json.Unmarshal([]byte(member), new(map[string]json.RawMessage)); err != nil {
				t.Fatalf("%q gave %q: %v", value, member, err)
			}
			if again, err := secret.Parse(spec, member); !slices.Equal(again, []string{member}) {
				t.Fatalf("%q is read again as %q, %v", member, again, err)
			}
		}
	})
}
