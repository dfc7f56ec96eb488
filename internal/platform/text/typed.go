package text

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// invisible reports whether r takes no room: a byte-order mark, a zero-width
// space, a soft hyphen, a mark of direction and the like.
func invisible(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point)
}

// Clean removes what copying and pasting adds: space around the text, and
// invisible characters. One that follows a letter or symbol outside ASCII and
// does not end the text stays, since Persian words and emoji are spelled so.
func Clean(pasted string) string {
	pasted = strings.TrimFunc(pasted, func(r rune) bool { return unicode.IsSpace(r) || invisible(r) })
	if !utf8.ValidString(pasted) {
		return pasted // for the caller to refuse
	}
	spelling := false
	return strings.Map(func(r rune) rune {
		if !invisible(r) {
			spelling = r > unicode.MaxASCII && !unicode.IsSpace(r) && !unicode.IsPunct(r)
		} else if !spelling {
			return -1
		}
		return r
	}, pasted)
}

// Quotes is every quotation mark that [Unquote] knows.
const Quotes = "\"'`“”‘’„«»"

var closingQuotes = map[rune]string{
	'"': `"`, '\'': "'", '`': "`", '“': "”", '”': "”", '‘': "’", '’': "’", '„': "“", '«': "»",
}

// CutQuoted splits text that starts with a quotation into what is inside the
// quotes and what follows them.
func CutQuoted(s string) (inside, rest string, found bool) {
	opening, size := utf8.DecodeRuneInString(s)
	if closing, known := closingQuotes[opening]; known {
		return strings.Cut(s[size:], closing)
	}
	return "", "", false
}

// Unquote removes one pair of quotes, if they enclose the whole of s.
func Unquote(s string) string {
	if inside, rest, found := CutQuoted(s); found && rest == "" {
		return inside
	}
	return s
}

// ID returns the id or user id that a person meant by what they typed or pasted.
// It drops space, invisible characters and one pair of quotes. Quotes keep the
// space inside them, so an id that really ends in a space can still be given.
func ID(typed string) string { return Unquote(Clean(typed)) }

// Lines splits text at line breaks of any kind, cleans each line, and leaves out
// the empty ones.
func Lines(s string) []string {
	var lines []string
	isBreak := func(r rune) bool { return strings.ContainsRune("\r\n\u2028\u2029", r) }
	for line := range strings.FieldsFuncSeq(s, isBreak) {
		if line = Clean(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

// CutComment splits a line at a # that follows a space. In "a#b" and in
// "Plan #1", the # starts no comment.
func CutComment(line string) (before, comment string, found bool) {
	previous := 'x'
	for i, r := range line {
		if next, _ := utf8.DecodeRuneInString(line[min(i+1, len(line)):]); r == '#' &&
			unicode.IsSpace(previous) && !unicode.IsDigit(next) {
			return Clean(line[:i]), line[i:], true
		}
		previous = r
	}
	return line, "", false
}

// Assignment is a line that sets a variable.
type Assignment struct {
	Name, Value string
	// Declared means that a word such as "export" leaves no doubt about it.
	Declared bool
}

// CutAssignment reads NAME=VALUE as shells and .env files write it, and YAML's
// NAME: VALUE. Only the caller can tell whether Name is really a variable's.
func CutAssignment(line string) (a Assignment, found bool) {
	for _, word := range []string{"export ", "export\t", "set ", "$env:"} {
		if len(line) > len(word) && strings.EqualFold(line[:len(word)], word) {
			line, a.Declared = Clean(line[len(word):]), true
		}
	}
	rest := strings.TrimLeftFunc(line, func(r rune) bool {
		return r == '_' || r <= unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r))
	})
	a.Name, rest = line[:len(line)-len(rest)], Clean(rest)
	if a.Name == "" || !strings.HasPrefix(rest, "=") && !strings.HasPrefix(rest, ": ") {
		return Assignment{}, false
	}
	if a.Value = Clean(rest[1:]); a.Declared {
		a.Value = strings.TrimSuffix(a.Value, ";")
	}
	return a, true
}
