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

	"github.com/payhook-dev/payhook/internal/platform/web"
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
	// Page is set in place of JSON, after the last object of a Stripe list.
	Page *Page
}

// Page is what a Stripe list says about itself.
type Page struct {
	// URL is where it came from, such as /v1/subscriptions.
	URL string
	// Kind and LastID are the type and id of its last object.
	Kind, LastID string
	HasMore      bool
}

// MaxObjectBytes is the size of the largest object that is read, once compact.
const MaxObjectBytes = web.MaxBodyBytes

// ErrTooLarge means that an object is over [MaxObjectBytes].
var ErrTooLarge = errors.New("the object is over 1 MiB, which is the limit for an event")

// blank is what may stand between documents: joined files keep their marks, and
// DOS ends a file with Ctrl-Z.
const blank = " \t\r\n,\uFEFF\x1a"

// Objects lists the objects in any sequence of objects, arrays and Stripe lists,
// which covers JSON Lines. After a fault, it goes on with the next line. Text that
// holds no JSON at all is one fault, at line 0.
func Objects(text []byte) iter.Seq[Object] {
	// No JSON string holds a raw carriage return, so this changes no value.
	if bytes.Contains(text, []byte("\r")) {
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	return func(yield func(Object) bool) {
		if err := checkFormat(text); err != nil {
			yield(Object{Err: err})
			return
		}
		s := scanner{text: text, yield: yield}
		s.run()
	}
}

// checkFormat says what a file is, if no line of it starts any JSON.
func checkFormat(text []byte) error {
	separated, lines := 0, 0
	for line := range bytes.Lines(text) {
		if line = bytes.TrimLeft(line, blank); len(line) == 0 {
			continue
		}
		if line[0] == '{' || line[0] == '[' {
			return nil
		}
		if lines++; bytes.ContainsAny(line, ",;\t") {
			separated++
		}
	}
	switch {
	case lines == 0:
		return errors.New("the file is empty")
	case 2*separated > lines:
		return errors.New("the file is CSV, and an import needs JSON: export from the provider's API or command line")
	}
	return errors.New("the file is not JSON")
}

type scanner struct {
	text  []byte
	yield func(Object) bool
	// breaks is how many line breaks there are before the offset counted.
	breaks, counted int
	// salvaging is set from a fault in a document of many lines until its end.
	salvaging bool
	lastFault int
}

func (s *scanner) line(offset int) int {
	if offset >= s.counted {
		s.breaks += bytes.Count(s.text[s.counted:offset], []byte("\n"))
	} else {
		s.breaks -= bytes.Count(s.text[offset:s.counted], []byte("\n"))
	}
	s.counted = offset
	return s.breaks + 1
}

// length is the size of a JSON value. Decoding into it copies nothing.
type length int

func (n *length) UnmarshalJSON(value []byte) error {
	*n = length(len(value))
	return nil
}

func (s *scanner) run() {
	for at := 0; ; {
		if at = len(s.text) - len(bytes.TrimLeft(s.text[at:], blank)); at == len(s.text) {
			return
		}
		line, _, _ := bytes.Cut(s.text[at:], []byte("\n"))
		margin, opens := at == 0 || s.text[at-1] == '\n', line[0] == '{' || line[0] == '['
		if s.salvaging && margin && opens {
			s.salvaging = false
		} else if s.salvaging && line[0] != '{' {
			s.salvaging = !margin || line[0] != '}' && line[0] != ']'
			at += len(line)
			continue
		}

		var size length
		err := json.NewDecoder(bytes.NewReader(s.text[at:])).Decode(&size)
		if err == nil && opens {
			if !s.unwrap(s.text[at:at+int(size)], at) {
				return
			}
			at += int(size)
			continue
		}
		fault, cause := at, "the JSON is broken or cut short"
		if !opens {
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
func (s *scanner) unwrap(value json.RawMessage, at int) bool {
	var list struct {
		Object, URL string
		HasMore     bool `json:"has_more"`
	}
	var elements struct{ Data []json.RawMessage }
	if value[0] == '[' {
		_ = json.Unmarshal(value, &elements.Data)
	} else if _ = json.Unmarshal(value, &list); list.Object == "list" || list.Object == "search_result" {
		_ = json.Unmarshal(value, &elements)
	} else {
		return s.yield(s.object(value, at))
	}
	end := at + len(value)
	for _, element := range elements.Data {
		at += bytes.Index(s.text[at:end], element)
		if !s.unwrap(element, at) {
			return false
		}
		at += len(element)
	}
	if list.Object == "" || s.salvaging {
		return true
	}
	var last struct{ Object, ID string }
	if count := len(elements.Data); count > 0 {
		_ = json.Unmarshal(elements.Data[count-1], &last)
	}
	return s.yield(Object{Page: &Page{URL: list.URL, Kind: last.Object, LastID: last.ID, HasMore: list.HasMore}})
}

func (s *scanner) object(value json.RawMessage, at int) Object {
	o := Object{Line: s.line(at), Salvaged: s.salvaging}
	switch {
	case value[0] != '{':
		o.Err = errors.New("the element is not a JSON object")
	case len(value) > 16*MaxObjectBytes: // more than any indentation explains
		o.Err = ErrTooLarge
	case !utf8.Valid(value):
		o.Err = errors.New("the text is in a legacy code page: save the file as UTF-8")
	default:
		var compact bytes.Buffer
		if err := json.Compact(&compact, value); err != nil {
			o.Err = fmt.Errorf("the JSON is broken: %w", err)
		}
		if o.JSON = compact.Bytes(); len(o.JSON) > MaxObjectBytes {
			o.JSON, o.Err = nil, ErrTooLarge
		}
	}
	return o
}

// Pages is the Stripe lists that one import has met, in any order.
type Pages []Page

// Unfinished returns, for each listing whose final page is missing, the index of
// the last page that was met.
func (pages Pages) Unfinished() (indexes []int) {
	for i, page := range pages {
		sameListing := func(other Page) bool {
			if page.URL != "" && other.URL != "" {
				return page.URL == other.URL
			}
			return page.Kind == other.Kind || other.Kind == ""
		}
		final := func(other Page) bool { return !other.HasMore && sameListing(other) }
		if !slices.ContainsFunc(pages, final) && !slices.ContainsFunc(pages[i+1:], sameListing) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
