package dynamo

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	_ "embed"
	"io"
	"sync"
)

// dictionary is the field names of Stripe's objects, indented as Stripe sends
// them. It halves what gzip makes of a body. Stored bodies name it by its
// checksum, so it never changes: a better one is a second file.
//
//go:embed dictionary-1.txt
var dictionary []byte

// compressor keeps its writer, as a new one costs ten times as much. A sync.Pool
// would lose it at every other collection.
type compressor struct {
	sync.Mutex
	create func() resetter
	writer resetter
}

type resetter interface {
	io.WriteCloser
	Reset(io.Writer)
}

var (
	plain          = &compressor{create: func() resetter { return gzip.NewWriter(nil) }}
	withDictionary = &compressor{create: func() resetter {
		writer, _ := zlib.NewWriterLevelDict(nil, zlib.DefaultCompression, dictionary) // the level is valid
		return writer
	}}
)

func (c *compressor) pack(body []byte) []byte {
	c.Lock()
	defer c.Unlock()
	if c.writer == nil {
		c.writer = c.create()
	}
	// Cannot fail: the destination is memory.
	packed := bytes.NewBuffer(make([]byte, 0, 2<<10))
	c.writer.Reset(packed)
	_, _ = c.writer.Write(body)
	_ = c.writer.Close()
	return packed.Bytes()
}

// Warm makes the compressor ahead of the first event. That is a tenth of a cold start.
var Warm = sync.OnceFunc(func() { withDictionary.pack(nil) })

// packEvent compresses an event's body. A forwarded one is in gzip, which the
// notifier of any release can read, should one run beside this during an update.
func packEvent(body []byte, forward bool) []byte {
	if forward || !bytes.HasPrefix(body, []byte("{\n  \"")) {
		return plain.pack(body)
	}
	return withDictionary.pack(body)
}

func unpack(packed []byte) (body []byte, err error) {
	var reader io.Reader
	if bytes.HasPrefix(packed, []byte("\x1f\x8b")) {
		reader, err = gzip.NewReader(bytes.NewReader(packed))
	} else {
		reader, err = zlib.NewReaderDict(bytes.NewReader(packed), dictionary)
	}
	if err != nil {
		return nil, err
	}
	return io.ReadAll(reader)
}
