// Package ingest turns a trusted body into the write that stores it. Webhooks,
// replays and imports all come through here.
package ingest

import (
	"cmp"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/store"
)

// Arrival is a body that is known to come from its provider.
type Arrival struct {
	Provider provider.Provider
	Body     []byte
	// SignedAt is zero if the signature has no time.
	SignedAt   time.Time
	ReceivedAt time.Time
	// Digest supplies the id of an event that has none.
	Digest func() string
}

// Prepare decodes an arrival. Whatever the body holds, there is a write.
func Prepare(a Arrival, s settings.Settings, now func() time.Time) store.Write {
	received := a.ReceivedAt.UTC().Truncate(time.Microsecond)
	fallback := cmp.Or(billing.TimeOf(a.SignedAt), billing.TimeOf(received))
	decoded := a.Provider.Decode(a.Body, s.Rules, fallback, a.Digest)

	event := &store.Event{
		Provider: a.Provider.Name, ID: decoded.ID, Type: decoded.Type, Outcome: store.Stale,
		ReceivedAt: received, ExpiresAt: received.Add(s.Retention),
		Forward: s.Forward.Match(a.Provider.Name, decoded.Type), Body: a.Body,
	}
	if decoded.Ignored == "" {
		event.Warning = strings.Join(decoded.Warnings, "; ")
	}
	if decoded.At == fallback || decoded.Err != nil {
		event.SignedAt = a.SignedAt.UTC()
	}
	if len(decoded.Patches) > 0 && decoded.Patches[0].Key.ID != "" {
		event.Record = decoded.Patches[0].Key
	}
	w := store.Write{Event: event, Started: a.ReceivedAt, Now: now}
	switch {
	case decoded.Err != nil:
		event.Outcome, event.Error, event.User = store.Failed, decoded.Err.Error(), decoded.User
	case decoded.Ignored != "":
		event.Outcome, event.Why, event.User = store.Ignored, decoded.Ignored, decoded.User
	default:
		w.Patches, w.Renewal = decoded.Patches, decoded.Renewal
	}
	return w
}

// Outcome returns what became of a committed write's event.
func Outcome(w store.Write, result store.Result) store.Outcome {
	switch {
	case result.Duplicate:
		return store.Duplicate
	case result.Changed:
		return store.Applied
	}
	return w.Event.Outcome
}
