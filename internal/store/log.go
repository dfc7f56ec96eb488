package store

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"iter"
	"time"
)

// Log is a list of entries that expire.
type Log string

// The logs.
const (
	Events     Log = "events"
	Deliveries Log = "deliveries"
)

// Entry is an event or a delivery as a database sees it.
type Entry struct {
	ID string `json:"id"`
	// Position orders entries by time, and is the cursor for paging.
	Position string `json:"position"`
	// Subject is the record or user that an entry is found under.
	Subject string `json:"subject,omitempty"`
	// Unresolved marks a failed event or a delivery that is not delivered. These
	// can be listed without reading the rest.
	Unresolved bool `json:"trouble,omitempty"`
	// Forward and Idle put a new event on the change feed, as [Change] says.
	Idle     bool  `json:"-"`
	Forward  bool  `json:"forward,omitempty"`
	Revision int64 `json:"revision,omitempty"`
	// ExpiresAt is in Unix seconds.
	ExpiresAt int64           `json:"expires_at"`
	Info      json.RawMessage `json:"info"`
	Body      []byte          `json:"-"`
}

// Range selects entries. Its zero value selects all.
type Range struct {
	// Since is included and Until is not.
	Since, Until time.Time
	// After is the Position of the last entry already seen.
	After string
	// Subject selects the entries under one record or user.
	Subject string
	// Unresolved selects only the entries that are marked so.
	Unresolved bool
}

// Bounds returns the positions that the range lies between: low is included
// and high is not.
func (r Range) Bounds() (low, high string) {
	low, high = stamp(r.Since), "~"
	if !r.Until.IsZero() {
		high = stamp(r.Until)
	}
	if r.After != "" {
		high = min(high, r.After)
	}
	return low, high
}

func stamp(t time.Time) string { return fmt.Sprintf("%015x", max(t.UnixMicro(), 0)) }

func position(t time.Time, id string) string {
	return fmt.Sprintf("%s%08x", stamp(t), crc32.ChecksumIEEE([]byte(id)))
}

func newEntry(id string, at, expires time.Time, info any, body []byte) Entry {
	// Cannot fail: both kinds of info are plain data.
	text, _ := json.Marshal(info)
	return Entry{ID: id, Position: position(at, id), ExpiresAt: expires.Unix(), Info: text, Body: body}
}

// Change returns what goes on the feed when the entry is new, if anything does.
func (e Entry) Change() (Change, bool) {
	if e.Forward {
		return Change{Forward: e.ID}, true
	}
	return Change{Idle: e.ID}, e.Idle
}

func (e Entry) expiry() time.Time { return time.Unix(e.ExpiresAt, 0).UTC() }

func (e Entry) decode(into any) error {
	if err := json.Unmarshal(e.Info, into); err != nil {
		return fmt.Errorf("stored entry %q cannot be read: %w", e.ID, err)
	}
	return nil
}

func typed[T any](entries iter.Seq2[Entry, error], convert func(Entry) (T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for entry, err := range entries {
			var value T
			if err == nil {
				value, err = convert(entry)
			}
			if !yield(value, err) || err != nil {
				return
			}
		}
	}
}

// Collect gathers a listing, and stops at its first error.
func Collect[T any](listing iter.Seq2[T, error]) ([]T, error) {
	values := []T{}
	for value, err := range listing {
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
}
