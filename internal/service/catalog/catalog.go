// Package catalog finds the catalogue that is in force: for a function, the one
// that it was built with, and for a command, the one that the functions report.
package catalog

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/store"
)

// BuiltName is the file that the build puts beside a function's program.
const BuiltName = "catalog.json"

// The markers that hold the catalogue, and when a function last confirmed it.
const group, contentMarker, confirmedMarker = "catalog", "content", "confirmed"

// Built returns the catalogue in a function's folder, or nil if there is none.
func Built(dir string) (c billing.Catalog, err error) {
	text, err := os.ReadFile(filepath.Join(dir, BuiltName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err == nil {
		err = json.Unmarshal(text, &c)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", BuiltName, err)
	}
	return c, nil
}

// Markers is the part of a store that holds the report.
type Markers interface {
	Mark(ctx context.Context, m store.Marker) error
	Markers(ctx context.Context, group string) ([]store.Marker, error)
}

// Reported is the catalogue that a stack's functions have.
type Reported struct {
	Catalog billing.Catalog
	// Confirmed is when one of them last said so. It is zero if none ever has.
	Confirmed time.Time
}

// InForce returns what [Report] last stored.
func InForce(ctx context.Context, db Markers) (r Reported, err error) {
	markers, err := db.Markers(ctx, group)
	for _, m := range markers {
		switch m.Name {
		case contentMarker:
			err = errors.Join(err, json.Unmarshal([]byte(m.Value), &r.Catalog))
		case confirmedMarker:
			err = errors.Join(err, r.Confirmed.UnmarshalText([]byte(m.Value)))
		}
	}
	if err != nil {
		return r, fmt.Errorf("read the stack's catalogue: %w", err)
	}
	return r, nil
}

// Report stores a function's catalogue, which may be nil, for the commands to read.
func Report(ctx context.Context, db Markers, c billing.Catalog, now time.Time) error {
	last, err := InForce(ctx, db)
	was, _ := json.Marshal(last.Catalog) // cannot fail: it is plain data
	if is, _ := json.Marshal(c); err != nil || string(is) != string(was) {
		if err := db.Mark(ctx, store.Marker{Group: group, Name: contentMarker, Value: string(is)}); err != nil {
			return err
		}
	}
	return db.Mark(ctx, store.Marker{Group: group, Name: confirmedMarker, Value: now.UTC().Format(time.RFC3339Nano)})
}
