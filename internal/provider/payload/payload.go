// Package payload reads the fields of a webhook body by shape.
//
// A field that is absent or null reads as its zero value. So does one that is
// there but unusable, which also leaves a warning. Only a [Node.Required] field
// can make an event fail. Warnings and errors name the field, and never quote
// the body.
package payload

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/valyala/fastjson"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

const (
	maxTextBytes = 1024
	maxWarnings  = 5
	// A larger body's parser is left to the collector, not kept for reuse.
	maxPooledBytes = 64 << 10
)

var parsers fastjson.ParserPool

// Node is a place in a body. It is valid only inside [Read].
type Node struct {
	value    *fastjson.Value
	name     string
	required bool
	faults   *faults
}

type faults struct {
	err      error
	warnings []string
}

// Read parses body, which must be a JSON object, and calls decode on it. It
// returns the first error that decode met.
func Read(body []byte, decode func(root Node)) error {
	parser := parsers.Get()
	if len(body) <= maxPooledBytes {
		defer parsers.Put(parser)
	}
	root, err := parser.ParseBytes(bytes.TrimPrefix(body, []byte("\uFEFF")))
	switch {
	case err != nil && strings.Contains(err.Error(), "too big depth"):
		return fmt.Errorf("the body is nested more than %d levels deep", fastjson.MaxDepth)
	case err != nil:
		return errors.New("the body is not valid JSON")
	case root.Type() != fastjson.TypeObject:
		return errors.New("the body is not a JSON object")
	}
	var found faults
	decode(Node{value: root, faults: &found})
	return found.err
}

// Warnings returns what has been wrong with the body's optional fields so far.
func (n Node) Warnings() []string { return n.faults.warnings }

// Fail records why the event is unreadable, unless a reason is already known.
func (n Node) Fail(format string, args ...any) {
	if n.faults.err == nil {
		n.faults.err = fmt.Errorf(format, args...)
	}
}

// unusable records that the field's value cannot be read.
func (n Node) unusable(format string, args ...any) {
	fault := fmt.Sprintf("%q ", n.name) + fmt.Sprintf(format, args...)
	if n.required {
		n.Fail("%s", fault)
	} else if len(n.faults.warnings) < maxWarnings && !slices.Contains(n.faults.warnings, fault) {
		n.faults.warnings = append(n.faults.warnings, fault)
	}
}

// Required returns n as a field that makes the event fail if it is unusable.
func (n Node) Required() Node {
	n.required = true
	return n
}

// Get follows a path of object keys or array indexes.
func (n Node) Get(path ...string) Node {
	return Node{value: n.value.Get(path...), name: path[len(path)-1], faults: n.faults}
}

// First returns the first of the named fields that has a value.
func (n Node) First(keys ...string) Node {
	for _, key := range keys {
		if field := n.Get(key); field.Set() {
			return field
		}
	}
	return n.Get(keys[0])
}

func (n Node) is(t fastjson.Type) bool { return n.value != nil && n.value.Type() == t }

// Exists reports whether the field is there, even as null.
func (n Node) Exists() bool { return n.value != nil }

// Set reports whether the field is there and not null.
func (n Node) Set() bool { return n.value != nil && !n.is(fastjson.TypeNull) }

// IsObject reports whether the field is a JSON object.
func (n Node) IsObject() bool { return n.is(fastjson.TypeObject) }

// True reports whether the field is true.
func (n Node) True() bool { return n.is(fastjson.TypeTrue) }

// False reports whether the field is false. An absent field is neither.
func (n Node) False() bool { return n.is(fastjson.TypeFalse) }

// Bool returns a boolean, or nil for anything else.
func (n Node) Bool() *bool {
	if !n.True() && !n.False() {
		return nil
	}
	return new(n.True())
}

// Array returns an array's elements, and none for anything else.
func (n Node) Array() []Node {
	values := n.value.GetArray()
	nodes := make([]Node, len(values))
	for i, value := range values {
		nodes[i] = Node{value: value, name: n.name, faults: n.faults}
	}
	return nodes
}

// Fields calls visit for each field of an object. The key is valid only during
// the call.
func (n Node) Fields(visit func(key []byte, field Node)) {
	n.value.GetObject().Visit(func(key []byte, value *fastjson.Value) {
		visit(key, Node{value: value, faults: n.faults})
	})
}

// AppendScalar appends a string's text, a number's digits, true or false. It
// appends nothing for null, objects and arrays.
func (n Node) AppendScalar(dst []byte) []byte {
	switch {
	case n.is(fastjson.TypeString):
		return append(dst, n.value.GetStringBytes()...)
	case n.is(fastjson.TypeNumber), n.True(), n.False():
		return n.value.MarshalTo(dst)
	}
	return dst
}

// word returns a string, or an integer's digits.
func (n Node) word() string {
	if n.is(fastjson.TypeString) {
		return string(n.value.GetStringBytes())
	}
	if digits := n.number(); strings.Trim(strings.TrimPrefix(digits, "-"), "0123456789") == "" {
		return digits
	}
	return ""
}

// Text returns a string for display, cut to a safe length. It never fails.
func (n Node) Text() string { return text.Clip(n.word(), maxTextBytes) }

// Currency returns a currency code in lower case.
func (n Node) Currency() string { return strings.ToLower(strings.TrimSpace(n.Text())) }

// ID returns an id, which may be a string, an integer or an expanded object.
func (n Node) ID() string {
	if n.IsObject() {
		n.value = n.value.Get("id")
	}
	id := n.word()
	switch {
	case len(id) > billing.MaxIDBytes:
		n.unusable("is %d bytes long, and an id may have %d", len(id), billing.MaxIDBytes)
	case !utf8.ValidString(id):
		n.unusable("is not valid UTF-8")
	default:
		return id
	}
	return ""
}

// RequiredID is [Node.ID] for an id that the event is useless without.
func (n Node) RequiredID(what string) string {
	id := n.Required().ID()
	if id == "" {
		n.Fail("the event has no %s id", what)
	}
	return id
}

// User returns an app's user id: a string or an integer. Anything that cannot
// be one names no user, which leaves the record for an operator to link.
func (n Node) User() string {
	user := n.word()
	if len(user) > billing.MaxUserBytes || !utf8.ValidString(user) || strings.TrimSpace(user) == "" {
		return ""
	}
	return user
}

// UserIn returns the user under the first of keys that names one.
func (n Node) UserIn(keys []string) string {
	for _, key := range keys {
		if user := n.Get(key).User(); user != "" {
			return user
		}
	}
	return ""
}

// Status translates a provider's status, and fails on one that it lacks.
func (n Node) Status(known map[string]billing.Status) billing.Status {
	status, ok := known[n.Text()]
	if !ok {
		n.Fail("unknown %s %q", n.name, text.Clip(n.Text(), 64))
	}
	return status
}

// Quiet returns n as a field whose faults leave no trace.
func (n Node) Quiet() Node {
	n.faults = new(faults)
	return n
}
