package lemonsqueezy

import (
	"bytes"
	"strconv"
	"strings"
)

const hidden = "[link hidden]"

// hideLinks replaces every link in a body but those to the API, which need a key.
// The others are signed, and open a customer's billing portal, receipt or invoice.
//
// It looks at each run of text between two quotation marks, whichever of them
// opens a string, so a body that is cut short or is not JSON loses its links too.
func hideLinks(body []byte) []byte {
	shown := make([]byte, 0, len(body))
	for len(body) > 0 {
		text, size := untilQuote(body)
		if isPrivateLink(text) {
			shown = append(shown, hidden...)
		} else {
			shown = append(shown, body[:size]...)
		}
		rest, quoted := bytes.CutPrefix(body[size:], []byte(`"`))
		if body = rest; quoted {
			shown = append(shown, '"')
		}
	}
	return shown
}

// untilQuote returns the text before the next unescaped quotation mark, with its
// escapes undone, and how many bytes it took up.
func untilQuote(body []byte) (text string, size int) {
	var plain strings.Builder
	for ; size < len(body) && body[size] != '"'; size++ {
		if body[size] != '\\' || size+1 == len(body) {
			plain.WriteByte(body[size])
			continue
		}
		size++
		digits := body[size+1 : min(size+5, len(body))]
		if code, err := strconv.ParseUint(string(digits), 16, 16); body[size] == 'u' && err == nil {
			plain.WriteRune(rune(code))
			size += len(digits)
		} else if body[size] != '\\' { // JSON inside a string escapes twice
			plain.WriteByte(body[size])
		}
	}
	return plain.String(), size
}

func isPrivateLink(text string) bool {
	text = strings.ToLower(text)
	if path, isAPI := strings.CutPrefix(text, "https://api.lemonsqueezy.com/"); isAPI {
		return strings.ContainsAny(path, "?:=")
	}
	return strings.Contains(text, "://") || strings.Contains(text, "signature=")
}
