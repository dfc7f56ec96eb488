package clients

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/api"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/testkit"
)

// spec is openapi.yaml, made to refuse a field that it does not list. The file itself allows them, so that apps
// outlive additions.
type spec struct {
	document m
	compiler *jsonschema.Compiler
	// filled is the names of the fields that have been seen with a value other than null.
	filled map[string]bool
}

func loadSpec(t *testing.T) *spec {
	s := &spec{compiler: jsonschema.NewCompiler(), filled: map[string]bool{}}
	testkit.OK(t, yaml.Unmarshal(testkit.Must(os.ReadFile(testkit.Root("openapi.yaml"))), &s.document))
	forbidUnlisted(s.document)
	s.compiler.AssertFormat()
	testkit.OK(t, s.compiler.AddResource("urn:openapi", s.document))
	return s
}

// forbidUnlisted closes each use of a schema. It passes over lists, so the parts of an allOf stay open.
func forbidUnlisted(node any) {
	object, _ := node.(m)
	for _, child := range object {
		forbidUnlisted(child)
	}
	if ref, _ := object["$ref"].(string); strings.HasPrefix(ref, "#/components/schemas/") {
		object["unevaluatedProperties"] = false
	}
}

// at returns the object at a path of keys, or nil.
func (s *spec) at(keys ...string) m {
	node := s.document
	for _, key := range keys {
		node, _ = node[key].(m)
	}
	return node
}

// jsonSchema leads from a response or a request body to its schema.
const jsonSchema = "/content/application~1json/schema"

func (s *spec) violation(place string, value any) error {
	return testkit.Must(s.compiler.Compile("urn:openapi" + place)).Validate(value)
}

// validate checks a value against the schema at a place such as #/components/schemas/Error.
func (s *spec) validate(t *testing.T, place string, value any) {
	t.Helper()
	if err := s.violation(place, value); err != nil {
		t.Errorf("%v\nin %v", err, value)
	}
	s.noteFilled(value)
}

func (s *spec) noteFilled(value any) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			s.noteFilled(element)
		}
	case m:
		for name, field := range value {
			s.filled[name] = s.filled[name] || field != nil
			if name != "body" && name != "metadata" { // the sender's own fields
				s.noteFilled(field)
			}
		}
	}
}

// validateBody checks a body against a reference to a response or a request body.
func (s *spec) validateBody(t *testing.T, reference m, body []byte) {
	t.Helper()
	s.validate(t, reference["$ref"].(string)+jsonSchema, testkit.Generic(body))
}

// parameters returns an operation's parameters, by their places in the document.
func (s *spec) parameters(operation m) map[string]m {
	byPlace := map[string]m{}
	for _, reference := range operation["parameters"].([]any) {
		place := reference.(m)["$ref"].(string)
		byPlace[place] = s.at(strings.Split(place, "/")[1:]...)
	}
	return byPlace
}

// target fills in a path by the document's own account of its parameters.
func (s *spec) target(template string, values map[string]string) string {
	for _, parameter := range s.parameters(s.at("paths", template, "get")) {
		name := parameter["name"].(string)
		if parameter["in"] == "query" {
			template += "?" + name + "=" + values[name]
		} else {
			template = strings.Replace(template, "{"+name+"}", values[name], 1)
		}
	}
	return template
}

func testOpenAPI(t *testing.T, tr traffic) {
	s := loadSpec(t)
	checkAnswers(t, s, tr)
	checkNotifications(t, s, tr)
	checkWrites(t, s, tr)
	for name := range s.at("components", "schemas") {
		if name == "Grant" || name == "Claim" { // an app sends these
			continue
		}
		required, _ := s.at("components", "schemas", name)["required"].([]any)
		for field := range s.at("components", "schemas", name, "properties") {
			if !s.filled[field] {
				t.Errorf("%s.%s never had a value, so its type is untested", name, field)
			}
			if !slices.Contains(required, any(field)) && field != "previous_user_id" {
				t.Errorf("%s.%s is not required, so its absence would pass", name, field)
			}
		}
	}
}

// checkAnswers draws out every documented answer of every route that reads.
func checkAnswers(t *testing.T, s *spec, tr traffic) {
	seen := map[string]bool{}
	check := func(template, url, token string) {
		t.Helper()
		status, body := call(t, http.MethodGet, url, bearer(token), "")
		response := s.at("paths", template, "get", "responses", strconv.Itoa(status))
		if response == nil {
			t.Fatalf("%s answered %d, which is not documented: %s", url, status, body)
		}
		s.validateBody(t, response, body)
		seen[fmt.Sprint(template, " ", status)] = true
	}
	for _, r := range tr.reads {
		for _, f := range r.forms() {
			check(f.template, tr.url+f.target, apiToken)
		}
	}
	down := startBrokenAPI(t)
	for template := range s.at("paths") {
		if s.at("paths", template, "get") == nil {
			continue
		}
		target := s.target(template, map[string]string{"provider": "stripe", "id": "unknown", "user_id": "unknown"})
		check(template, tr.url+target, apiToken)
		check(template, tr.url+target, "wrong")
		check(template, down+target, apiToken)
		if path, _, hasQuery := strings.Cut(target, "?"); hasQuery {
			check(template, tr.url+path, apiToken)
		}
		for status := range s.at("paths", template, "get", "responses") {
			if !seen[template+" "+status] {
				t.Errorf("%s never answered %s", template, status)
			}
		}
	}
}

func checkNotifications(t *testing.T, s *spec, tr traffic) {
	for _, d := range tr.notifications {
		eventType, _ := d.decode()
		operation := s.at("webhooks", eventType, "post")
		if operation == nil {
			t.Fatalf("%s is not among %v", eventType, slices.Sorted(maps.Keys(s.at("webhooks"))))
		}
		s.validateBody(t, operation["requestBody"].(m), []byte(d.Body))
		for place, parameter := range s.parameters(operation) {
			s.validate(t, place+"/schema", d.Header.Values(parameter["name"].(string))[0])
		}
	}
}

// startBrokenAPI serves the read routes while the token cannot be read, and returns their URL.
func startBrokenAPI(t *testing.T) string {
	reads := &api.API{
		Ledger:  ledger.Ledger{Now: time.Now},
		Secrets: unreachable{},
		Log:     telemetry.New(io.Discard, "", time.Now),
	}
	server := httptest.NewServer(web.Handler(reads.Handle))
	t.Cleanup(server.Close)
	return server.URL
}

type unreachable struct{ secret.Source }

func (unreachable) Current(context.Context, secret.Spec) ([]string, error) {
	return nil, errors.New("the secret store is down")
}
