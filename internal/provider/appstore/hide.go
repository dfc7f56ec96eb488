package appstore

import (
	"encoding/json"
	"strings"

	"github.com/golang-jwt/jwt/v5"
)

// hide shows what each token says in its place. A reader could claim a purchase
// with its signed transaction, and could not read it.
func hide(body []byte) []byte {
	var object map[string]any
	if json.Unmarshal(body, &object) != nil {
		return []byte(`"[hidden: the body is not a JSON object]"`)
	}
	unseal(object)
	shown, _ := json.Marshal(object) // it has just been parsed
	return shown
}

func unseal(object map[string]any) {
	for name, field := range object {
		if token, isText := field.(string); isText && strings.HasPrefix(name, "signed") {
			said := jwt.MapClaims{}
			if _, _, err := jwt.NewParser(jwt.WithJSONNumber()).ParseUnverified(token, said); err != nil {
				object[name] = "[hidden]"
				continue
			}
			object[name] = map[string]any(said)
		}
		if inner, isObject := object[name].(map[string]any); isObject {
			unseal(inner)
		}
	}
}
