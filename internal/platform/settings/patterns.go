package settings

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

// Patterns selects events by provider and type, such as "stripe:account.*".
type Patterns []string

func parsePatterns(value string, providers []string) (patterns Patterns, err error) {
	for _, item := range list(value) {
		if item == "*" {
			patterns = append(patterns, item)
			continue
		}
		name, kind, _ := strings.Cut(item, ":")
		name, kind = strings.ToLower(bare(name)), bare(kind)
		_, err := path.Match(kind, "")
		if err != nil || kind == "" || name != "*" && !slices.Contains(providers, name) {
			return nil, fmt.Errorf("%q is not PROVIDER:TYPE, such as stripe:account.*, with one of %v or *",
				item, providers)
		}
		if strings.ContainsAny(kind, " \t;|{}"+text.Quotes) {
			return nil, fmt.Errorf("%q has a space, quote or separator in it: put a comma between patterns", item)
		}
		patterns = append(patterns, name+":"+kind)
	}
	return patterns, nil
}

// Match reports whether any pattern selects the event.
func (p Patterns) Match(providerName, eventType string) bool {
	// To path.Match a slash is special, and in a type it is not.
	noSlash := func(s string) string { return strings.ReplaceAll(s, "/", "\x00") }
	return slices.ContainsFunc(p, func(pattern string) bool {
		matched, _ := path.Match(noSlash(pattern), providerName+":"+noSlash(eventType))
		return matched
	})
}
