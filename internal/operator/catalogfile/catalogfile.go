// Package catalogfile reads plans.toml, which says what each thing that is sold gives.
// No function links it: the build hands them the catalogue as JSON.
package catalogfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/textfile"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

const (
	// Name is the file that is read by default.
	Name = "plans.toml"
	// Variable holds the path of another.
	Variable = "PAYHOOK_CATALOG"
	// maxBytes keeps the catalogue, and a user's present and previous access, inside one item each.
	maxBytes = 64 << 10
)

// Load reads the file at path or, with no path, plans.toml if there is one.
func Load(path string) (billing.Catalog, error) {
	file, err := os.Open(cmp.Or(path, Name))
	if errors.Is(err, fs.ErrNotExist) && path == "" {
		return nil, misnamed()
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", Variable, err)
	}
	defer file.Close()
	saved, err := textfile.Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name(), err)
	}
	return Parse(file.Name(), saved)
}

// misnamed reports a file that was surely meant to be the catalogue.
func misnamed() error {
	names, _ := filepath.Glob("*") // cannot fail: the pattern is sound
	for _, name := range names {
		if strings.TrimSuffix(strings.ToLower(name), ".txt") == Name {
			return fmt.Errorf("%s is not read under that name: rename it to %s", name, Name)
		}
	}
	return nil
}

// Parse reads a catalogue. The error has a line for each fault, as "NAME:LINE: cause".
func Parse(name string, document []byte) (billing.Catalog, error) {
	var top map[string]any
	if err := toml.Unmarshal(document, &top); err != nil {
		line, cause := 1, strings.TrimPrefix(err.Error(), "toml: ")
		if at, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = at.Position()
		}
		lines := strings.Split(string(document), "\n")
		if line <= len(lines) {
			cause = cmp.Or(pasted(lines[line-1]), cause)
		}
		return nil, fmt.Errorf("%s:%d: %s", name, line, text.Line(cause))
	}

	r := reader{lines: keyLines(document)}
	for section, value := range top {
		tables, isList := value.([]any)
		switch kind := billing.EntryKind(section); {
		case keys[kind] == nil:
			r.fault(section, "%q is unknown: start each entry with [[plan]], [[add_on]], [[pass]] or [[pack]]", section)
		case !isList:
			r.fault(section, "start each %s with [[%[1]s]], in double brackets", section)
		}
		if keys[billing.EntryKind(section)] != nil {
			for i, table := range tables {
				r.read(billing.EntryKind(section), i, table)
			}
		}
	}
	catalog := r.catalog()
	if built, _ := json.Marshal(catalog); len(built) > maxBytes { // cannot fail: it is plain data
		r.fault("", "the catalogue comes to %d KB, and may have %d: sell by product id, not by each price",
			len(built)>>10, maxBytes>>10)
	}

	slices.SortFunc(r.faults, func(a, b fault) int { return cmp.Or(a.line-b.line, cmp.Compare(a.cause, b.cause)) })
	var faults []error
	for _, f := range r.faults {
		faults = append(faults, fmt.Errorf("%s:%d: %s", name, f.line, text.Line(f.cause)))
	}
	if faults != nil {
		return nil, errors.Join(faults...)
	}
	return catalog, nil
}

// pasted names what a web page or a word processor has left in a line, if anything.
func pasted(line string) string {
	if strings.ContainsAny(line, "“”‘’") {
		return `it has curly quotes: write straight ones, as in "pro"`
	}
	for _, r := range line {
		if r != ' ' && unicode.In(r, unicode.Zs, unicode.Cf) {
			return fmt.Sprintf("it has the invisible character %U: type the line again", r)
		}
	}
	return ""
}

// keyLines returns the line of each table and key in a sound document, by a path
// such as "plan/0/limits/seats".
func keyLines(document []byte) map[string]int {
	lines, counts := map[string]int{}, map[string]int{}
	var p unstable.Parser
	table, line, counted := "", 1, 0
	for p.Reset(document); p.NextExpression(); {
		e := p.Expression()
		var parts []string
		for key := e.Key(); key.Next(); {
			start := int(key.Node().Raw.Offset)
			if start > counted {
				line, counted = line+strings.Count(string(document[counted:start]), "\n"), start
			}
			parts = append(parts, string(key.Node().Data))
		}
		if e.Kind == unstable.KeyValue {
			parts = append(strings.FieldsFunc(table, func(r rune) bool { return r == '/' }), parts...)
		} else {
			if e.Kind == unstable.ArrayTable && len(parts) == 1 {
				counts[parts[0]]++
			}
			if count := counts[parts[0]]; count > 0 {
				parts = slices.Insert(parts, 1, fmt.Sprint(count-1))
			}
			table = strings.Join(parts, "/")
		}
		for i := range parts {
			path := strings.Join(parts[:i+1], "/")
			lines[path] = cmp.Or(lines[path], line)
		}
	}
	return lines
}
