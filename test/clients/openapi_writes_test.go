package clients

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// checkWrites draws out the documented answers of the routes that write. Each body must fit its schema, except those
// that payhook refuses.
func checkWrites(t *testing.T, s *spec, tr traffic) {
	seen := map[string]bool{}
	check := func(method, target, token string, body m, want int) {
		t.Helper()
		path, _, _ := strings.Cut(target, "?")
		operation, text := s.at("paths", path, strings.ToLower(method)), ""
		if body != nil {
			text = string(testkit.Must(json.Marshal(body)))
			place := operation["requestBody"].(m)["$ref"].(string) + jsonSchema
			if err := s.violation(place, testkit.Generic(body)); (err != nil) != (want == 400 || want == 413) {
				t.Errorf("%s %.100s should get %d, and the schema says: %v", target, text, want, err)
			}
		}
		status, answer := call(t, method, tr.url+target, bearer(token), text)
		response, documented := operation["responses"].(m)[strconv.Itoa(status)].(m)
		if status != want || !documented {
			t.Fatalf("%s %s answered %d %s; want a documented %d", method, target, status, answer, want)
		}
		s.validateBody(t, response, answer)
		seen[operation["operationId"].(string)+strconv.Itoa(status)] = true
	}
	id := tr.sendUnclaimed(t)
	for _, write := range []struct {
		path   string
		body   m
		status int
	}{
		{"/grants", m{"user_id": "ann", "plan": "pro", "until": "2100-01-01T00:00:00Z", "note": "a friend"}, 200},
		{"/claims", m{"user_id": "ann", "provider": "stripe", "id": id, "kind": "subscription", "transfer": true}, 200},
		{"/claims", m{"user_id": "bob", "provider": "stripe", "id": id}, 409},
		{"/claims", m{"user_id": "bob", "provider": "stripe", "id": "cs_unknown"}, 404},
		{"/erasures", m{"user_id": "ann"}, 202},
	} {
		check(http.MethodPost, write.path, apiToken, write.body, 401)
		check(http.MethodPost, write.path, writeToken, write.body, write.status)
		write.body["unknown"] = ""
		check(http.MethodPost, write.path, writeToken, write.body, 400)
		write.body["unknown"] = strings.Repeat("a", 64<<10)
		check(http.MethodPost, write.path, writeToken, write.body, 413)
	}
	check(http.MethodDelete, "/grants?user_id=bob&plan=pro", writeToken, nil, 200)
	check(http.MethodDelete, "/grants?user_id=bob", apiToken, nil, 401)
	check(http.MethodDelete, "/grants", writeToken, nil, 400)

	for path, methods := range s.at("paths") {
		for method := range methods.(m) {
			for status := range s.at("paths", path, method, "responses") {
				drawn := seen[s.at("paths", path, method)["operationId"].(string)+status]
				// These tests neither reach the limit on writes nor break the store.
				if method != "get" && !drawn && status != "429" && status != "503" {
					t.Errorf("%s %s never answered %s", method, path, status)
				}
			}
		}
	}
}
