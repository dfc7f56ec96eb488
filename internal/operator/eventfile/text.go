package eventfile

import (
	"bytes"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Text returns a saved file as UTF-8, without its byte-order mark. UTF-16 and
// UTF-32 are known by their mark or, as the text starts with ASCII, their zeros.
func Text(saved []byte) []byte {
	var from encoding.Encoding
	zero := func(i int) bool { return i < len(saved) && saved[i] == 0 }
	switch {
	case zero(0) && zero(1):
		from = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case zero(2) && zero(3):
		from = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case zero(0) || bytes.HasPrefix(saved, []byte{0xFE, 0xFF}):
		from = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case zero(1) || bytes.HasPrefix(saved, []byte{0xFF, 0xFE}):
		from = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	if from != nil {
		saved, _ = from.NewDecoder().Bytes(saved) // these decoders replace what they cannot read
	}
	return bytes.TrimLeft(saved, "\uFEFF")
}
