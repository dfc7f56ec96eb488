// Package text reads what people type, and keeps senders' text harmless where
// people read it.
package text

import (
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Clip returns s as valid UTF-8 of at most limit bytes.
func Clip(s string, limit int) string {
	if s = strings.ToValidUTF8(s, "\uFFFD"); len(s) <= limit {
		return s
	}
	return strings.ToValidUTF8(s[:limit], "")
}

// Line spells out as \uXXXX everything that a terminal would act on instead of
// showing: control characters, line breaks and changes of direction.
func Line(s string) string { return escape(s, "") }

// Block is [Line] for text whose line breaks and tabs are its layout. Valid
// JSON stays valid and keeps its meaning.
func Block(s string) string { return escape(strings.ReplaceAll(s, "\r\n", "\n"), "\n\t") }

func escape(s, keep string) string {
	unsafe := func(r rune) bool {
		return r == utf8.RuneError || !unicode.IsGraphic(r) && !strings.ContainsRune(keep, r)
	}
	if !strings.ContainsFunc(s, unsafe) {
		return s
	}
	var out strings.Builder
	for _, r := range s {
		if !unsafe(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			out.WriteString(`\u` + strconv.FormatUint(uint64(unit)+0x10000, 16)[1:])
		}
	}
	return out.String()
}

// Writer applies [Block] to each write, which must hold whole characters.
type Writer struct{ To io.Writer }

func (w Writer) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.To, Block(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
