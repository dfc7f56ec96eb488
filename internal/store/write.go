package store

import (
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Write is one atomic change.
type Write struct {
	// Event is nil for a change that no event caused. Its Outcome is the one to
	// store if the patches change nothing.
	Event *Event
	// Patches has at most one patch for each record.
	Patches []billing.Record
	// Renewal is a hint that saves a call: any patch that has only earliest-wins
	// facts, such as a first payment, is expected to change nothing.
	Renewal bool
	// Replace overwrites a stored event. Otherwise only a failed one gives way.
	Replace bool
	// Quiet keeps the records' own notifications from the app. A change of access is still announced.
	Quiet bool
	// Seen, if set, is the first patch's record as it was read. The patch must
	// add to it. If it has changed since, the write fails with [ErrConflict].
	Seen *billing.Record
	// Started is when the work on the event began, by Now.
	Started time.Time
	Now     func() time.Time
}

// Result is what a [Write] did. If it is a Duplicate, it did nothing.
type Result struct {
	Duplicate bool
	Changed   bool
}

// Stamp returns the patch marked with the write's event and time.
func (w Write) Stamp(patch billing.Record) billing.Record {
	patch.WrittenAt, patch.Quiet = billing.TimeOf(w.Now()), w.Quiet
	if w.Event != nil {
		patch.EventID = w.Event.ID
	}
	return patch
}

// Settle returns the entry to store for the event, now that it is known whether
// the patches change anything. If they do not, first is the first one's record.
func (w Write) Settle(changed bool, first billing.Record) Entry {
	e, now := *w.Event, w.Now()
	e.ProcessedAt = now.UTC().Truncate(time.Millisecond)
	e.DurationMS = float64(now.Sub(w.Started).Microseconds()) / 1000
	if changed {
		e.Outcome = Applied
	} else if e.Outcome == Stale && len(w.Patches) > 0 {
		e.Why = first.WhyStale(w.Patches[0])
	}
	entry := e.Entry()
	entry.Idle = e.Outcome != Applied && !e.Erased
	return entry
}
