package sync

import (
	"bytes"
	"cmp"
	"compress/flate"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// spool is a temporary file of compressed pages, which come out in reverse order.
type spool struct {
	file       *os.File
	compressor *flate.Writer
	// bounds holds where each page starts, and where the last ends.
	bounds []int64
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "payhook-sync-")
	if err != nil {
		return nil, fmt.Errorf("make a temporary file: %w", err)
	}
	// Where an open file can be removed, not even a killed sync leaves it behind.
	_ = os.Remove(file.Name())
	compressor, err := flate.NewWriter(nil, flate.BestSpeed)
	return &spool{file, compressor, []int64{0}}, err
}

func (s *spool) close() {
	_ = s.file.Close()
	_ = os.Remove(s.file.Name())
}

// push adds a page, unless it is empty.
func (s *spool) push(objects []remote.Object) error {
	if len(objects) == 0 {
		return nil
	}
	var frame bytes.Buffer
	s.compressor.Reset(&frame)
	if err := cmp.Or(json.NewEncoder(s.compressor).Encode(objects), s.compressor.Close()); err != nil {
		return err
	}
	written, err := frame.WriteTo(s.file)
	s.bounds = append(s.bounds, s.bounds[len(s.bounds)-1]+written)
	return err
}

// pop removes the last page. It returns an empty one when none is left.
func (s *spool) pop() (objects []remote.Object, err error) {
	if last := len(s.bounds) - 1; last > 0 {
		frame := io.NewSectionReader(s.file, s.bounds[last-1], s.bounds[last]-s.bounds[last-1])
		s.bounds, err = s.bounds[:last], json.NewDecoder(flate.NewReader(frame)).Decode(&objects)
	}
	return objects, err
}
