package sync

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"fmt"
	"io"
	"os"

	"github.com/payhook-dev/payhook/internal/billing"
)

// spool is a temporary file of pages, which come out in reverse order. Each is
// compressed, and followed by a trailer.
type spool struct {
	file       *os.File
	size       int64
	compressor *flate.Writer
}

type trailer struct {
	Length int64
	ReadAt billing.Time
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "payhook-sync-")
	if err != nil {
		return nil, fmt.Errorf("make a temporary file for invoices: %w", err)
	}
	// Where an open file can be removed, not even a killed sync leaves it behind.
	_ = os.Remove(file.Name())
	compressor, err := flate.NewWriter(nil, flate.BestSpeed)
	return &spool{file: file, compressor: compressor}, err
}

func (s *spool) close() {
	_ = s.file.Close()
	_ = os.Remove(s.file.Name())
}

// push adds a page, unless it is empty.
func (s *spool) push(p page) error {
	if len(p.objects) == 0 {
		return nil
	}
	texts := make([][]byte, len(p.objects))
	for i, o := range p.objects {
		texts[i] = o.text
	}
	// Writes to a buffer cannot fail.
	var frame bytes.Buffer
	s.compressor.Reset(&frame)
	_, _ = fmt.Fprintf(s.compressor, `{"data":[%s]}`, bytes.Join(texts, []byte(",")))
	_ = s.compressor.Close()
	_ = binary.Write(&frame, binary.BigEndian, trailer{int64(frame.Len()), p.readAt})

	written, err := s.file.WriteAt(frame.Bytes(), s.size)
	s.size += int64(written)
	return err
}

// pop removes the last page. It returns an empty one when none is left.
func (s *spool) pop() (page, error) {
	if s.size == 0 {
		return page{}, nil
	}
	var t trailer
	length := int64(binary.Size(t))
	if err := binary.Read(io.NewSectionReader(s.file, s.size-length, length), binary.BigEndian, &t); err != nil {
		return page{}, err
	}
	s.size -= length + t.Length
	body, err := io.ReadAll(flate.NewReader(io.NewSectionReader(s.file, s.size, t.Length)))
	if err != nil {
		return page{}, err
	}
	return readPage(body, t.ReadAt)
}
