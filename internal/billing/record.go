package billing

import (
	"cmp"
	"encoding/json"
	"fmt"
)

// Rank orders the versions of a fact: by Tier, then At, then Tie.
type Rank struct {
	// Tier outranks time. A final state has a higher tier than any other.
	Tier int64 `json:"tier,omitempty"`
	// At is when the fact became true, on the provider's clock.
	At Time `json:"updated_at"`
	// Tie decides between facts of the same instant.
	Tie int64 `json:"tie,omitempty"`
}

// Earliest returns a rank under which the earliest time wins.
func Earliest(at Time) Rank { return Rank{Tier: -int64(at), At: at} }

// IsEarliest reports whether r was made by [Earliest], so that an event which
// arrives in order is expected to lose to the stored fact.
func (r Rank) IsEarliest() bool { return r.At > 0 && r.Tier == -int64(r.At) }

// Compare returns -1, 0 or 1 as r is lower than o, equal to it or higher.
func (r Rank) Compare(o Rank) int {
	return cmp.Or(cmp.Compare(r.Tier, o.Tier), cmp.Compare(r.At, o.At), cmp.Compare(r.Tie, o.Tie))
}

// Fact is the highest rank seen for a slot, and what was said at that rank.
type Fact struct {
	Rank
	// Values holds distinct JSON values of the slot's type, in sorted order.
	Values []string `json:"values"`
}

// Facts is everything known about one object, by the name of its [Slot].
type Facts map[string]Fact

// Record is one stored object. An event's effect is also a Record, with only
// Key and Facts set, called a patch.
type Record struct {
	Key   Key   `json:"key"`
	Facts Facts `json:"facts"`
	// Version counts the changes. It is 0 for a record that is not stored.
	Version int64 `json:"version"`
	// EventID is the last event that changed the record.
	EventID string `json:"event_id,omitempty"`
	// WrittenAt is when that version was stored, on payhook's clock.
	WrittenAt Time `json:"written_at"`
	// Quiet means that this version is announced only by the change in its user's access.
	Quiet bool `json:"quiet,omitempty"`

	// Unannounced means that the app may know of the record's access without an
	// announcement. Unknown names the fields of its view that its facts leave open.
	// Stores set both as they load it.
	Unannounced bool     `json:"-"`
	Unknown     []string `json:"-"`
}

// NewPatch returns a patch that says nothing yet.
func NewPatch(key Key) Record { return Record{Key: key, Facts: Facts{}} }

// Check reports a stored fact that cannot be read.
func (r Record) Check() error {
	for slot, fact := range r.Facts {
		if len(fact.Values) == 0 {
			return fmt.Errorf("the %s of %s is empty", slot, r.Key)
		}
		for _, text := range fact.Values {
			if err := json.Unmarshal([]byte(text), new(heading)); err != nil {
				return fmt.Errorf("the %s of %s cannot be read: %w", slot, r.Key, err)
			}
		}
	}
	return nil
}

// LatestAt returns the time of the newest fact.
func (r Record) LatestAt() (at Time) {
	for _, fact := range r.Facts {
		at = max(at, fact.At)
	}
	return at
}
