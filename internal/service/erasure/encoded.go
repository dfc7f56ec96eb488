package erasure

import (
	"encoding/base64"
	"strings"
)

// encoded returns the JSON object that a string carries in base64, alone or as
// the content of a signed token. The app stores send everything in those forms.
func encoded(s string) (value any, ok bool) {
	// Base64 of a text that starts with a brace starts with an e.
	if !strings.HasPrefix(s, "e") {
		return nil, false
	}
	if parts := strings.SplitN(s, ".", 4); len(parts) == 3 {
		s = parts[1]
	}
	text, err := base64.RawURLEncoding.DecodeString(urlAlphabet.Replace(s))
	if err != nil || len(text) == 0 || text[0] != '{' {
		return nil, false
	}
	return decode(text)
}

var urlAlphabet = strings.NewReplacer("+", "-", "/", "_", "=", "")
