package payload

import (
	"bytes"
	"encoding/base64"

	"github.com/valyala/fastjson"
)

// Token returns a string whole, however long it is, and "" for anything else.
func (n Node) Token() string { return string(n.value.GetStringBytes()) }

// Signed returns the object that a signed token (a JWS) carries. It checks no
// signature. An object stands for itself, as in a sample.
func (n Node) Signed() Node {
	if !n.Set() || n.IsObject() {
		return n
	}
	var content *fastjson.Value
	if parts := bytes.SplitN(n.value.GetStringBytes(), []byte("."), 4); len(parts) == 3 {
		if text, err := base64.RawURLEncoding.AppendDecode(nil, parts[1]); err == nil {
			content, _ = fastjson.ParseBytes(text) // nil if it is not JSON
		}
	}
	if n.value = content; !n.IsObject() {
		n.value = nil
		n.unusable("is not a signed JSON object")
	}
	return n
}
