package secret

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

var errNoDocument = errors.New(
	"it is not a JSON object: give the content of the key file, not its name or a part of it")

// documents reads a JSON object, or an array of them. Each may be inside a JSON
// string or in base64, as they often are in a variable. Members are compact, so
// that one file is one member however it was indented.
func (p parser) documents(value string) ([]string, error) {
	value = strings.Trim(value, "\uFEFF \t\r\n")
	if _, rest, named := strings.Cut(value, p.Variable()+"="); named && !json.Valid([]byte(value)) {
		value = rest
	}
	if !json.Valid([]byte(value)) {
		value = text.Unquote(value)
	}
	if value == "" {
		return nil, nil
	}
	var items []json.RawMessage
	if json.Unmarshal([]byte(value), &items) != nil {
		items = []json.RawMessage{json.RawMessage(value)}
	}
	members := make([]string, len(items))
	for i, item := range items {
		var inside string
		if json.Unmarshal(item, &inside) == nil {
			item = []byte(inside)
		}
		if decoded, err := base64.StdEncoding.DecodeString(string(item)); err == nil {
			item = decoded
		}
		var compact bytes.Buffer
		if json.Compact(&compact, item) != nil || compact.Bytes()[0] != '{' {
			return nil, errNoDocument
		}
		members[i] = compact.String()
	}
	return members, nil
}
