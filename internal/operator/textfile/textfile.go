// Package textfile reads text files in the encodings that people save them in.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxBytes is the size of the largest file that is read.
const MaxBytes = 128 << 20

// ErrTooLarge means that a file is over [MaxBytes].
var ErrTooLarge = fmt.Errorf("the file is over %d MiB: split it into smaller files", MaxBytes>>20)

// Read returns a file's text, as [Decode] does. It refuses a workbook, an archive
// and a file that is too large, which it does not read if it can tell the size.
func Read(file io.Reader) ([]byte, error) {
	var saved bytes.Buffer
	if sized, ok := file.(interface{ Stat() (fs.FileInfo, error) }); ok {
		if info, err := sized.Stat(); err == nil && info.Size() > MaxBytes {
			return nil, ErrTooLarge
		} else if err == nil {
			saved.Grow(int(info.Size()) + bytes.MinRead)
		}
	}
	_, err := saved.ReadFrom(io.LimitReader(file, MaxBytes+1))
	startsWith := func(magic string) bool { return bytes.HasPrefix(saved.Bytes(), []byte(magic)) }
	switch {
	case err != nil:
		return nil, err
	case saved.Len() > MaxBytes:
		return nil, ErrTooLarge
	case startsWith("PK\x03\x04"), startsWith("\xD0\xCF\x11\xE0"):
		return nil, errors.New("the file is a workbook or a zip archive, not text")
	case startsWith("\x1F\x8B"):
		return nil, errors.New("the file is compressed with gzip: unpack it first")
	}
	return Decode(saved.Bytes()), nil
}

// Decode returns a saved file as UTF-8, without its byte-order mark. UTF-16 and
// UTF-32 are known by their mark or, as the text starts with ASCII, their zeros.
// A legacy code page is not guessed: its bytes stay, and are not valid UTF-8.
func Decode(saved []byte) []byte {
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
