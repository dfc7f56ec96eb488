package store

import (
	"context"
	"iter"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Outcome is what became of an event.
type Outcome string

// The outcomes. A duplicate is answered, but not stored again.
const (
	Applied   Outcome = "applied"
	Stale     Outcome = "stale"
	Ignored   Outcome = "ignored"
	Failed    Outcome = "failed"
	Duplicate Outcome = "duplicate"
)

// Event is a verified webhook. Its JSON is part of the stored format.
type Event struct {
	Provider string  `json:"provider,omitempty"`
	ID       string  `json:"event_id,omitempty"`
	Type     string  `json:"type"`
	Outcome  Outcome `json:"outcome"`
	// Why explains a stale or ignored event, and Error a failed one.
	Why   string `json:"why,omitempty"`
	Error string `json:"error,omitempty"`
	// Warning names the optional fields that could not be read.
	Warning string `json:"warning,omitempty"`
	// Recovered means that a sync read it from the provider's API, and Imported that
	// it came from an operator's file. Neither shows that webhooks arrive.
	Recovered bool `json:"recovered,omitempty"`
	Imported  bool `json:"imported,omitempty"`
	// Quiet means that it was stored by a quiet write, as any replay of it is.
	Quiet bool `json:"quiet,omitempty"`
	// Erased means that the body is gone for good, with the user that it named.
	Erased bool `json:"erased,omitempty"`
	// Record is the record that the event is about.
	Record billing.Key `json:"record,omitzero"`
	// User is whom an ignored or failed event names.
	User string `json:"user_id,omitempty"`
	// SignedAt lets a replay date an event that has no time of its own.
	SignedAt    time.Time `json:"signed_at,omitzero"`
	ReceivedAt  time.Time `json:"received_at"`
	ProcessedAt time.Time `json:"processed_at"`
	// DurationMS runs until the write that stores it is sent.
	DurationMS float64 `json:"duration_ms"`

	ExpiresAt time.Time `json:"-"`
	Forward   bool      `json:"-"`
	Position  string    `json:"-"`
	Body      []byte    `json:"-"`
}

// Hush has the app hear nothing of a write but a change in access.
func (w *Write) Hush() { w.Quiet, w.Event.Quiet, w.Event.Forward = true, true, false }

// Key returns "provider/id".
func (e Event) Key() string { return e.Provider + "/" + e.ID }

// Entry returns the event as a database stores it.
func (e Event) Entry() Entry {
	// The info repeats neither the key nor the subject. That keeps a typical
	// item under 2 KB, and every further KB costs two write units.
	info, subject := e, e.Record.String()
	info.Provider, info.ID = "", ""
	if e.User != "" {
		// Its record may never come to exist, and then only the user leads to it.
		subject = billing.UserPrefix + e.User
	} else {
		info.Record = billing.Key{}
	}
	entry := newEntry(e.Key(), e.ReceivedAt, e.ExpiresAt, info, e.Body)
	entry.Subject, entry.Unresolved, entry.Forward = subject, e.Outcome == Failed, e.Forward
	return entry
}

func eventOf(entry Entry) (Event, error) {
	e := Event{ExpiresAt: entry.expiry(), Forward: entry.Forward, Position: entry.Position, Body: entry.Body}
	e.Provider, e.ID, _ = strings.Cut(entry.ID, "/")
	e.Record, _ = billing.ParseKey(entry.Subject) // a user is no record
	err := entry.decode(&e)
	return e, err
}

// Event returns the event with that [Event.Key], or [ErrNotFound].
func (s Store) Event(ctx context.Context, key string) (Event, error) {
	entry, err := s.Entry(ctx, Events, key)
	if err != nil {
		return Event{}, err
	}
	return eventOf(entry)
}

// Events lists events without their bodies, newest first.
func (s Store) Events(ctx context.Context, r Range) iter.Seq2[Event, error] {
	return typed(s.Entries(ctx, Events, r), eventOf)
}
