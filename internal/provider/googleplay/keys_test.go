package googleplay

import (
	"strings"
	"testing"
)

func TestOnlyRSAKeysAreTaken(t *testing.T) {
	for _, key := range []string{
		`{"kty":"EC","n":"sXch","e":"AQAB"}`, `{"kty":"RSA","n":"?","e":"AQAB"}`,
		`{"kty":"RSA","n":"sXch","e":"?"}`, `{"kty":"RSA","n":"sXch","e":"__________8"}`,
	} {
		if keys, err := parseKeys(strings.NewReader(`{"keys":[` + key + `]}`)); err == nil {
			t.Errorf("%s gave %v", key, keys)
		}
	}
}

// FuzzKeys checks that a key set is either refused, or gives keys that a token can be checked against.
func FuzzKeys(f *testing.F) {
	f.Add(`{"keys":[{"kid":"1","kty":"RSA","n":"sXch","e":"AQAB"},{"kid":"2","kty":"EC"}]}`)
	f.Add(`{"keys":[{"kid":"1","kty":"RSA","n":"sXc=","e":"__________8"}]}`)
	f.Fuzz(func(t *testing.T, set string) {
		keys, err := parseKeys(strings.NewReader(set))
		if (err == nil) != (len(keys) > 0) {
			t.Fatalf("%q gave %d keys and %v", set, len(keys), err)
		}
		for id, key := range keys {
			if key.N == nil || key.E < 0 {
				t.Fatalf("%q gave the key %q as %v", set, id, key)
			}
		}
	})
}
