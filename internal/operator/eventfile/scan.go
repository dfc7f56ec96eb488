// Package eventfile reads events from files as people export and save them.
package eventfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"unicode/utf8"
)

// Object is one JSON object of a file, or what is wrong at a line.
type Object struct {
	Line int
	// JSON is compact, so that the way a file was saved leaves no trace.
	JSON []byte
	Err  error
	// Salvaged marks an indented object from the remains of a broken document. It
	// may be any nested object at all.
	Salvaged bool
	// More marks the last object of a list that says there is another page.
	More bool
}

// blank is what may stand between documents: joined files keep their marks, and
// DOS ends a file with Ctrl-Z.
const blank = " \t\r\n,\uFEFF\x1a"

// Objects lists the objects in any sequence of objects, arrays and Stripe lists,
// which covers JSON Lines. After a fault, it goes on with the next line.
func Objects(saved []byte) iter.Seq[Object] {
	return func(yield func(Object) bool) {
		// No JSON string holds a raw carriage return, so this changes no value.
		text := bytes.ReplaceAll(bytes.ReplaceAll(Text(saved), []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
		s := scanner{text: text, yield: yield}
		for i, b := range text {
			if b == '\n' {
				s.breaks = append(s.breaks, i)
			}
		}
		s.run()
	}
}

type scanner struct {
	text   []byte
	breaks []int
	yield  func(Object) bool
	// salvaging is set from a fault in a document of many lines until its end.
	salvaging bool
	lastFault int
}

func (s *scanner) line(offset int) int {
	n, _ := slices.BinarySearch(s.breaks, offset)
	return n + 1
}

func (s *scanner) run() {
	for at := 0; ; {
		if at = len(s.text) - len(bytes.TrimLeft(s.text[at:], blank)); at == len(s.text) {
			return
		}
		line, _, _ := bytes.Cut(s.text[at:], []byte("\n"))
		if margin := at == 0 || s.text[at-1] == '\n'; s.salvaging && (margin && (line[0] == '{' || line[0] == '[')) {
			s.salvaging = false
		} else if s.salvaging && line[0] != '{' {
			s.salvaging = !margin || line[0] != '}' && line[0] != ']'
			at += len(line)
			continue
		}

		var value json.RawMessage
		decoder := json.NewDecoder(bytes.NewReader(s.text[at:]))
		err := decoder.Decode(&value)
		if err == nil && (line[0] == '{' || line[0] == '[') {
			if !s.unwrap(value, at, false) {
				return
			}
			at += len(value)
			continue
		}
		fault, cause := at, "the JSON is broken or cut short"
		if line[0] != '{' && line[0] != '[' {
			cause = "the text is not a JSON object"
		} else if len(bytes.TrimSpace(line)) == 1 {
			s.salvaging, fault = true, len(s.text)-1
			if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
				fault = at + int(syntax.Offset) - 1
			}
		}
		if n := s.line(fault); n != s.lastFault {
			if s.lastFault = n; !s.yield(Object{Line: n, Err: errors.New(cause)}) {
				return
			}
		}
		at += len(line)
	}
}

// unwrap yields a valid value, which starts at the given offset, or its elements.
func (s *scanner) unwrap(value json.RawMessage, at int, more bool) bool {
	var list struct {
		Object  string
		Data    []json.RawMessage
		HasMore bool `json:"has_more"`
	}
	if value[0] == '[' {
		_ = json.Unmarshal(value, &list.Data)
	} else if _ = json.Unmarshal(value, &list); list.Object != "list" && list.Object != "search_result" {
		return s.yield(s.object(value, at, more))
	}
	end := at + len(value)
	for i, element := range list.Data {
		at += bytes.Index(s.text[at:end], element)
		if !s.unwrap(element, at, list.HasMore && i == len(list.Data)-1) {
			return false
		}
		at += len(element)
	}
	return true
}

func (s *scanner) object(value json.RawMessage, at int, more bool) Object {
	o := Object{Line: s.line(at), Salvaged: s.salvaging, More: more}
	switch {
	case value[0] != '{':
		o.Err = errors.New("the element is not a JSON object")
	case !utf8.Valid(value):
		o.Err = errors.New("the text is in a legacy code page: save the file as UTF-8")
	default:
		var compact bytes.Buffer
		if err := json.Compact(&compact, value); err != nil {
			o.Err = fmt.Errorf("the JSON is broken: %w", err)
		}
		o.JSON = compact.Bytes()
	}
	return o
}
