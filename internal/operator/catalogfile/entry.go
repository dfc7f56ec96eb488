package catalogfile

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
)

// keys lists what each kind of entry may have.
var keys = map[billing.EntryKind][]string{
	billing.Plan:  {"name", "sold_as", "includes", "features", "limits"},
	billing.AddOn: {"name", "sold_as", "features", "limits"},
	billing.Pass:  {"name", "sold_as", "plan", "lasts"},
	billing.Pack:  {"name", "sold_as", "credits"},
}

// required lists what each kind must have, beside its name.
var required = map[billing.EntryKind][]string{billing.Pass: {"plan", "lasts"}, billing.Pack: {"credits"}}

var limitWords = map[string]billing.Limit{"unlimited": billing.Unlimited, "quantity": billing.ByQuantity}

type fault struct {
	line  int
	cause string
}

// placed is an entry, and the path of its table.
type placed struct {
	billing.Entry
	at    string
	index int
}

// reader gathers a document's entries and its faults.
type reader struct {
	lines   map[string]int
	entries []placed
	faults  []fault
}

// line returns the line of a path, or of the nearest table that holds it.
func (r *reader) line(at string) int {
	for r.lines[at] == 0 && strings.Contains(at, "/") {
		at = at[:strings.LastIndex(at, "/")]
	}
	return max(1, r.lines[at])
}

func (r *reader) fault(at, format string, args ...any) {
	r.faults = append(r.faults, fault{r.line(at), fmt.Sprintf(format, args...)})
}

func (r *reader) read(kind billing.EntryKind, index int, value any) {
	e := placed{Entry: billing.Entry{Kind: kind}, at: fmt.Sprint(kind, "/", index), index: index}
	table, _ := value.(map[string]any)
	for _, key := range append([]string{"name"}, required[kind]...) {
		if table[key] == nil {
			r.fault(e.at, "this %s has no %s", kind, key)
		}
	}
	for key, value := range table {
		at := e.at + "/" + key
		if !slices.Contains(keys[kind], key) {
			r.fault(at, "%q is unknown: [[%s]] takes %s", key, kind, strings.Join(keys[kind], ", "))
			continue
		}
		switch key {
		case "name":
			e.Name = r.name(at, value)
		case "includes":
			e.Includes = r.name(at, value)
		case "plan":
			e.Plan = r.name(at, value)
		case "sold_as":
			e.SoldAs = r.names(at, value)
		case "features":
			e.Features = r.names(at, value)
		case "lasts":
			e.Lasts = r.length(at, value)
		case "limits":
			e.Limits = numbers(r, at, value, limitWords)
		case "credits":
			e.Credits = numbers[int64](r, at, value, nil)
		}
	}
	r.entries = append(r.entries, e)
}

// name reads text that must be matched exactly, and so may hide nothing.
func (r *reader) name(at string, value any) string {
	name, isText := value.(string)
	switch {
	case !isText:
		r.fault(at, "%s must be one name in quotes, not %v", path.Base(at), value)
	case name == "" || len(name) > billing.MaxIDBytes:
		r.fault(at, "%s must have from 1 to %d bytes", path.Base(at), billing.MaxIDBytes)
	case text.Clean(name) != name || text.Line(name) != name:
		r.fault(at, "%+q has a space at an end, or an invisible character", name)
	case strings.Contains(name, ","):
		r.fault(at, `%q is more than one name: give each its own quotes, as in ["a", "b"]`, name)
	}
	return name
}

func (r *reader) names(at string, value any) (names []string) {
	list, isList := value.([]any)
	if !isList {
		list = []any{value}
	}
	for _, item := range list {
		if name := r.name(at, item); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// shortMinutes is as often meant as months.
var shortMinutes = regexp.MustCompile(`^[\d. ]+m$`)

func (r *reader) length(at string, value any) time.Duration {
	typed, _ := value.(string)
	length, ok := text.Duration(typed)
	if !ok || length < time.Second || shortMinutes.MatchString(typed) {
		r.fault(at, `lasts is %q: write days, hours or minutes, in quotes, as in "365d", "12h" or "90min"`,
			fmt.Sprint(value))
	}
	return length
}

// numbers reads a table of whole numbers, or of the words that stand for some.
func numbers[N ~int64](r *reader, at string, value any, words map[string]N) map[string]N {
	table, isTable := value.(map[string]any)
	if !isTable || len(table) == 0 && words == nil {
		r.fault(at, "%s must name each number, as in { projects = 3 }", path.Base(at))
	}
	read := map[string]N{}
	for name, value := range table {
		word, _ := value.(string)
		number, whole := value.(int64)
		var named bool
		if read[r.name(at, name)], named = words[word]; named {
			continue
		}
		if read[name] = N(number); !whole || number < 0 || number > billing.Unlimited {
			others := ""
			if words != nil {
				others = `, "unlimited" or "quantity"`
			}
			r.fault(at+"/"+name, "%s is %q: write a whole number from 0 up, with no quotes%s",
				name, fmt.Sprint(value), others)
		}
	}
	return read
}

// catalog returns the entries, plans first, once it has checked them against each other.
func (r *reader) catalog() (catalog billing.Catalog) {
	slices.SortFunc(r.entries, func(a, b placed) int {
		return cmp.Or(r.line(a.at)-r.line(b.at), cmp.Compare(a.Kind, b.Kind), a.index-b.index)
	})
	byName, sold := map[string]placed{}, map[string]placed{}
	for _, e := range r.entries {
		if first, seen := byName[strings.ToLower(e.Name)]; seen && e.Name != "" {
			r.fault(e.at+"/name", "%q is already the name of the %s on line %d",
				first.Name, first.Kind, r.line(first.at))
		} else {
			byName[strings.ToLower(e.Name)] = e
		}
		for _, key := range e.SoldAs {
			if first, seen := sold[key]; seen {
				r.fault(e.at+"/sold_as", "%q is sold twice: it is also %q on line %d",
					key, first.Name, r.line(first.at+"/sold_as"))
			} else if strings.ContainsAny(key, "*|") {
				r.fault(e.at+"/sold_as", "%q is matched exactly, and is no pattern: list each id", key)
			}
			sold[key] = e
		}
		catalog = append(catalog, e.Entry)
	}
	for _, e := range r.entries {
		for key, name := range map[string]string{"includes": e.Includes, "plan": e.Plan} {
			named := byName[strings.ToLower(name)]
			if name != "" && (named.Name != name || named.Kind != billing.Plan) {
				r.fault(e.at+"/"+key, "%s is %q, but no [[plan]] has that name", key, name)
			}
		}
		chain := []string{e.Name}
		for next := e.Includes; next != "" && !slices.Contains(chain[1:], next); {
			if chain = append(chain, next); next == e.Name {
				r.fault(e.at+"/includes", "includes goes round in a loop: %s", strings.Join(chain, " includes "))
			}
			next = byName[strings.ToLower(next)].Includes
		}
	}
	kinds := []billing.EntryKind{billing.Plan, billing.AddOn, billing.Pass, billing.Pack}
	slices.SortStableFunc(catalog, func(a, b billing.Entry) int {
		return slices.Index(kinds, a.Kind) - slices.Index(kinds, b.Kind)
	})
	return catalog
}
