package secret

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

// minLength is the least length of a value that is hard to guess.
const minLength = 16

// flaw says why pasted text is not the secret that was meant, or returns "".
func (s Spec) flaw(member string) string {
	body := strings.TrimPrefix(member, s.Prefix)
	unquoted := strings.Trim(member, text.Quotes)
	switch {
	case strings.ContainsFunc(member, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }):
		return "it has a control character in it"
	case strings.ContainsAny(member, "•●∙…"), strings.Contains(member, "***"),
		strings.HasSuffix(member, "..."), s.prefixed(member) && strings.Contains(body, "..."):
		return "it is masked or cut short: reveal the value, and copy all of it"
	case body == "", isPlaceholder(body):
		return "it is a placeholder, not a value"
	case unquoted != member && isKey(unquoted):
		return "it has a quotation mark that is not one of a pair"
	case s.Prefix != "" && strings.Contains(member, s.Prefix) && !isKey(member) && !s.Chosen,
		s.prefixed(member) && len(s.Prefix) > 3 && strings.Contains(body, s.Prefix):
		return "it has other text beside the value that starts with " + s.Prefix
	}
	return ""
}

// isKey reports whether s has only the characters of generated keys.
func isKey(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-+/=", r)
	})
}

// isPlaceholder knows <secret>, {{secret}}, and what a shell should have expanded.
func isPlaceholder(s string) bool {
	for _, marks := range [][2]string{{"<", ">"}, {"{{", "}}"}, {"${", "}"}, {"$(", ")"}} {
		if strings.HasPrefix(s, marks[0]) && strings.HasSuffix(s, marks[1]) {
			return true
		}
	}
	name, variable := strings.CutPrefix(s, "$")
	return variable && isKey(name) && name == strings.ToUpper(name) && strings.Contains(name, "_")
}

// Doubt is why a value that can be used still looks wrong. It never quotes it.
type Doubt struct {
	// Reason completes "the secret …", and is "" if there is no doubt.
	Reason string `json:"reason"`
	// Weak means that the value may well work, but is easy to guess.
	Weak bool `json:"weak,omitempty"`
	// Unusual means that it only lacks the usual prefix, as older values may.
	Unusual bool `json:"unusual,omitempty"`
}

// Doubt returns the gravest doubt about any of the members.
func (s Spec) Doubt(members []string) (gravest Doubt) {
	if s.Document {
		return Doubt{} // its Check leaves none
	}
	for _, member := range members {
		pasted, err := Parse(Spec{Name: s.Name, Prefix: s.Prefix}, strings.ReplaceAll(member, ",", "-"))
		switch kind, _, _ := strings.Cut(member, "_"); {
		case err != nil || pasted[0] != strings.ReplaceAll(member, ",", "-"):
			return Doubt{Reason: "looks masked, or pasted with quotes, a name, a comment or an invisible character"}
		case kind == "sk" || kind == "rk" || kind == "pk":
			return Doubt{Reason: "looks like an API key"}
		case strings.ContainsAny(member, " \t\"'") && !s.Chosen:
			return Doubt{Reason: "has spaces or quotes in it"}
		case len(member) < minLength && !strings.HasPrefix(member, s.Prefix):
			return Doubt{Reason: "is short, and does not start with " + s.Prefix}
		case len(member) < minLength:
			gravest = Doubt{Reason: fmt.Sprintf("is under %d characters", minLength), Weak: true}
		case strings.Trim(strings.TrimPrefix(member, s.Prefix), member[len(member)-1:]) == "":
			return Doubt{Reason: "is one character repeated, like a placeholder"}
		case !strings.HasPrefix(member, s.Prefix) && gravest.Reason == "":
			gravest = Doubt{Reason: "does not start with " + s.Prefix + ", as is usual", Unusual: true}
		}
	}
	return gravest
}
