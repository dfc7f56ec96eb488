package write

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/service/action"
)

// fields is what a request says. Its methods keep the first mistake, which names its field.
type fields struct {
	values map[string]any
	err    error
}

// bodyOf reads a JSON object that has only the known fields, each once. null stands for no value.
func bodyOf(r web.Request, known ...string) *fields {
	f := &fields{values: map[string]any{}}
	decoder := json.NewDecoder(bytes.NewReader(r.Body))
	decoder.UseNumber()
	switch first, _ := decoder.Token(); {
	case first != json.Delim('{') || !json.Valid(r.Body) || !utf8.Valid(r.Body):
		f.refuse("the body", "send one JSON object, in UTF-8, with the fields %s", strings.Join(known, ", "))
	case r.Query != "":
		f.refuse("the query", "this call takes its fields in the body")
	}
	for f.err == nil && decoder.More() {
		var value any
		name, _ := decoder.Token() // neither can fail: the body is valid
		_ = decoder.Decode(&value)
		f.add(fmt.Sprint(name), value, known)
	}
	return f
}

// queryOf reads a query that has only the known fields, each once.
func queryOf(r web.Request, known ...string) *fields {
	f := &fields{values: map[string]any{}}
	query, err := url.ParseQuery(r.Query)
	if err != nil {
		f.refuse("the query", "percent-encode its values")
	}
	if len(bytes.TrimSpace(r.Body)) > 0 {
		f.refuse("the body", "this call takes its fields in the query: %s", strings.Join(known, ", "))
	}
	for name, values := range query {
		for _, value := range values {
			f.add(name, value, known)
		}
	}
	return f
}

func (f *fields) add(name string, value any, known []string) {
	if !slices.Contains(known, name) {
		f.refuse(text.Clip(name, 64), "there is no such field; this call takes %s", strings.Join(known, ", "))
	} else if _, again := f.values[name]; again {
		f.refuse(name, "it is given twice")
	}
	f.values[name] = value
}

func (f *fields) refuse(name, format string, args ...any) { f.check(name, fmt.Errorf(format, args...)) }

func (f *fields) check(name string, err error) {
	if f.err == nil && err != nil {
		f.err = action.Refuse("%s: %w", name, err)
	}
}

func (f *fields) has(name string) bool { return f.values[name] != nil }

func (f *fields) text(name string) string {
	value, ok := f.values[name].(string)
	if f.has(name) && (!ok || !utf8.ValidString(value)) {
		f.refuse(name, "it must be a string")
	}
	return value
}

func (f *fields) required(name string) string {
	value := f.text(name)
	if value == "" {
		f.refuse(name, "it is missing or empty")
	}
	return value
}

func (f *fields) user() string {
	user := f.required("user_id")
	f.check("user_id", action.CheckUser(user))
	return user
}

func (f *fields) flag(name string) bool {
	value, ok := f.values[name].(bool)
	if f.has(name) && !ok {
		f.refuse(name, "it must be true or false")
	}
	return value
}

// time returns the zero time for no value.
func (f *fields) time(name string) time.Time {
	value, _ := f.values[name].(string)
	at, err := time.Parse(time.RFC3339, value)
	if f.has(name) && (err != nil || at.After(billing.EndOfTime.Std())) {
		f.refuse(name, "it must be a time such as 2030-01-31T00:00:00Z")
	}
	return at
}
