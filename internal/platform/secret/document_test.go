package secret_test

import (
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
