package secret

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

// literally ends each refusal of text that could, just possibly, be a secret.
const literally = `; to give a value exactly as it is, write it as a JSON array: ["…"]`

// Parse reads a secret's members. Those of a JSON array are taken as they are.
// In other text, commas or line breaks separate them, and what comes along from
// a shell or a .env file is dropped: quotes, NAME=, export and comments.
//
// Where the text of a Chosen secret could be one value or a list, both verify.
func Parse(spec Spec, value string) ([]string, error) { return parser{Spec: spec}.parse(value) }

// ParseNew is [Parse] for a value that is about to be stored. Somebody is there
// to ask, so it refuses text that could be one value or a list.
func ParseNew(spec Spec, value string) ([]string, error) {
	return parser{Spec: spec, refuseTwoReadings: true}.parse(value)
}

type parser struct {
	Spec
	refuseTwoReadings bool
}

func (p parser) parse(value string) ([]string, error) {
	members, err := p.members(value)
	if err == nil {
		err = p.check(members...)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("the %s secret %w: %w", p.Name, ErrUnusable, err)
	case len(members) == 0:
		return nil, fmt.Errorf("the %s secret %w", p.Name, ErrUnset)
	}
	return members, nil
}

func (p parser) members(value string) (members []string, err error) {
	if p.Document {
		return p.documents(value)
	}
	if members, isJSON, err := p.array(value); isJSON {
		return members, err
	}
	if !utf8.ValidString(value) {
		return nil, errors.New("it is not UTF-8 text")
	}
	lines := text.Lines(value)
	count := len(lines)
	lines = slices.DeleteFunc(lines, func(line string) bool { return p.isComment(line, count == 1) })
	if len(lines) == 0 && count > 0 {
		return nil, errors.New("it is only a comment" + literally)
	}
	if members, isJSON, err := p.array(strings.Join(lines, "\n")); isJSON {
		return members, err
	}
	for _, line := range lines {
		found, err := p.line(line, len(lines) == 1)
		if err != nil {
			return nil, err
		}
		members = append(members, found...)
	}
	if err := p.check(members...); err != nil {
		return nil, err
	}
	// A label such as "stripe" above the value would be a key that anybody can guess.
	if slices.ContainsFunc(members, p.prefixed) && slices.ContainsFunc(members, p.isLabel) {
		return nil, fmt.Errorf("it has other text beside the value that starts with %s%s", p.Prefix, literally)
	}
	return members, nil
}

// array reads a value that is JSON.
func (p parser) array(value string) (members []string, isJSON bool, err error) {
	value = strings.Trim(value, "\uFEFF \t\r\n")
	if json.Unmarshal([]byte(value), &members) != nil {
		if strings.HasPrefix(value, "{") && json.Valid([]byte(value)) {
			return nil, true, errors.New("it is a JSON object; store it as plain text")
		}
		return nil, false, nil
	}
	for i, member := range members {
		members[i] = strings.TrimSpace(member)
	}
	// Stored arrays exist in which a pasted comment became a member.
	issued := p.Issued && slices.ContainsFunc(members, p.prefixed)
	return slices.DeleteFunc(members, func(member string) bool {
		return member == "" || issued && strings.HasPrefix(member, "#")
	}), true, nil
}

// isComment allows for a made-up secret such as "#x7!q", if it stands alone.
func (p parser) isComment(line string, alone bool) bool {
	if line == "#" || strings.HasPrefix(line, "// ") {
		return true
	}
	return line[0] == '#' && (!alone || p.Prefix != "" || strings.ContainsFunc(line, unicode.IsSpace) ||
		strings.Contains(line, p.Variable()))
}

// line reads the members on one line.
func (p parser) line(line string, alone bool) (members []string, err error) {
	line, assigned, err := p.withoutName(line, alone)
	if err != nil {
		return nil, err
	}
	if line, err = p.withoutComment(line, assigned); err != nil {
		return nil, err
	}
	if inside := text.Clean(text.Unquote(line)); inside != line {
		// As in "NAME=value", from a Compose file.
		if line, _, err = p.withoutName(inside, alone); err != nil {
			return nil, err
		}
	}
	if members, isJSON, err := p.array(line); isJSON {
		return members, err
	}
	if rest, opened := strings.CutPrefix(line, "["); opened {
		if rest = text.Clean(rest); rest == "" || rest[0] == '"' || strings.HasSuffix(rest, "]") {
			return nil, errors.New(`it is not a valid JSON array of strings, such as ["a","b"]`)
		}
	}
	if members, err = p.split(line); err != nil {
		return nil, err
	}
	for _, member := range members {
		if flaw := p.flaw(member); flaw != "" {
			return nil, errors.New(flaw + literally)
		}
	}
	return members, nil
}

// withoutName drops NAME= where it is surely not part of the value.
func (p parser) withoutName(line string, alone bool) (value string, assigned bool, err error) {
	a, found := text.CutAssignment(line)
	name := strings.ToUpper(a.Name)
	endsIn := func(endings ...string) bool {
		return slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(name, ending) })
	}
	switch {
	case !found:
	case endsIn(p.Variable()):
		return a.Value, true, nil
	case strings.Trim(a.Value, "=") == "" && !endsIn("_SECRET", "_TOKEN"): // the padding of base64
	case endsIn("_WEBHOOK_SECRET", APIToken.Variable(), WriteToken.Variable(), Notify.Variable()) &&
		!strings.Contains(name, p.upper()):
		return "", false, fmt.Errorf("it sets the variable of another secret, not %s%s", p.Variable(), literally)
	case a.Declared && alone, p.prefixed(strings.TrimLeft(a.Value, text.Quotes)):
		return a.Value, true, nil
	case a.Declared, a.Name == name && (!alone || endsIn("SECRET", "TOKEN", "_KEY")):
		return "", false, fmt.Errorf("it sets a variable other than %s%s", p.Variable(), literally)
	}
	return line, false, nil
}

// withoutComment drops a comment from the end of a line, unless the line could
// as well be a phrase that has a # in it.
func (p parser) withoutComment(line string, assigned bool) (string, error) {
	if _, rest, quoted := text.CutQuoted(line); quoted && (rest == "" || strings.HasPrefix(text.Clean(rest), "#")) {
		return strings.TrimSuffix(line, rest), nil
	}
	value, _, found := text.CutComment(line)
	if found && !assigned && !p.prefixed(value) && p.isLabel(value) {
		return "", errors.New("it has a # that may start a comment: remove the comment" + literally)
	}
	return value, nil
}

// split cuts a line at its commas.
func (p parser) split(line string) (pieces []string, err error) {
	for piece := range strings.SplitSeq(line, ",") {
		piece = text.Clean(text.Unquote(text.Clean(piece)))
		if p.Name == APIToken.Name || p.Name == WriteToken.Name {
			piece = strings.TrimPrefix(piece, "Bearer ")
		}
		if piece != "" {
			pieces = append(pieces, piece)
		}
	}
	_, _, quotedPieces := text.CutQuoted(line)
	couldBeOne := p.Chosen && strings.Contains(line, ",") && !quotedPieces && p.check(line) == nil
	couldBeList := p.check(pieces...) == nil
	switch {
	case !couldBeOne:
		return pieces, nil
	case !couldBeList:
		return []string{line}, nil
	case p.refuseTwoReadings:
		return nil, errors.New(`its comma may be part of the value: write ["a,b"] for one value, or ["a","b"] for two`)
	}
	return append(pieces, line), nil
}

func (s Spec) check(members ...string) (err error) {
	for i := 0; i < len(members) && err == nil && s.Check != nil; i++ {
		err = s.Check(members[i])
	}
	return err
}

func (s Spec) prefixed(member string) bool {
	return s.Prefix != "" && strings.HasPrefix(member, s.Prefix)
}

// isLabel reports whether member looks more like words than like a key.
func (s Spec) isLabel(member string) bool {
	return !s.prefixed(member) && (len(member) < minLength || strings.ContainsFunc(member, unicode.IsSpace))
}
