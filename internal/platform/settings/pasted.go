package settings

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

// unwrap returns a pasted value without what came along from a shell, a .env
// file or a web page. Its errors never quote the value, which may be a URL that
// holds a credential.
func (v Variable) unwrap(pasted string) (string, error) {
	if !utf8.ValidString(pasted) {
		return "", errors.New("is not UTF-8 text")
	}
	// Each pass takes off one layer, as in: export NAME="value" # comment
	for {
		value, err := withoutComments(pasted)
		if err != nil {
			return "", err
		}
		a, found := text.CutAssignment(value)
		if found && (strings.EqualFold(a.Name, v.Name) || a.Name == v.Parameter) {
			value = a.Value
		}
		if value = text.Unquote(value); value == pasted {
			return value, checkUnwrapped(value)
		}
		pasted = value
	}
}

func withoutComments(pasted string) (string, error) {
	var kept []string
	for _, line := range text.Lines(pasted) {
		if line[0] == '#' {
			continue
		}
		line, comment, _ := text.CutComment(line)
		if _, rest, _ := strings.Cut(comment, ","); strings.Contains(rest, "=") {
			return "", errors.New("has a # comment that hides the rest of its line: end the line after the comment")
		}
		kept = append(kept, line)
	}
	return strings.Join(kept, "\n"), nil
}

func checkUnwrapped(value string) error {
	for _, line := range text.Lines(value) {
		a, found := text.CutAssignment(line)
		switch {
		case found && (strings.HasPrefix(a.Name, "PAYHOOK_") || strings.HasSuffix(a.Name, "_SECRET")):
			return fmt.Errorf("has a line that sets %s: give each variable its own value", a.Name)
		case strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }):
			return errors.New("has a control character in it")
		case strings.ContainsAny(line, "•●…") || strings.Contains(line, "***") || strings.HasSuffix(line, "..."):
			return errors.New("is masked or cut short: copy the whole value")
		}
	}
	return nil
}

// list splits a value at commas and line breaks. Its items may be in quotes, and
// the whole in square brackets.
func list(value string) []string {
	if strings.HasPrefix(value, "[") && strings.HasSuffix(value, "]") {
		value = value[1 : len(value)-1]
	}
	var items []string
	for _, line := range text.Lines(value) {
		for item := range strings.SplitSeq(line, ",") {
			if item = bare(item); item != "" {
				items = append(items, item)
			}
		}
	}
	return items
}

// bare returns s without space or quotes around it.
func bare(s string) string { return text.Clean(text.ID(s)) }

// checkName refuses a plan, an id or a key that has some other notation left in it.
func checkName(name string) error {
	switch {
	case strings.ContainsAny(name, "\"`=;\\{}[]<>\n") || strings.Trim(name, text.Quotes) != name:
		return fmt.Errorf("%q has a stray quote, bracket or separator in it", name)
	case strings.Contains(name, " //") || strings.HasPrefix(name, "//") || strings.HasPrefix(name, "#"):
		return fmt.Errorf("%q has a comment in it: write a space and # before a comment", name)
	case strings.HasPrefix(name, "- ") || strings.HasPrefix(name, "* "):
		return fmt.Errorf("%q starts with a list's bullet", name)
	case strings.HasPrefix(name, "$") && strings.Contains(name, "_"):
		return fmt.Errorf("%q is a variable that the shell did not expand", name)
	}
	return nil
}

func need(valid bool, value, want string) error {
	if valid {
		return nil
	}
	return fmt.Errorf("%q is not %s", value, want)
}
