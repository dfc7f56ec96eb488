package ops

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store"
)

// The types of the events that operators' commands store, under the provider [billing.Manual].
const (
	EventLink   = "operator.link"
	EventUnlink = "operator.unlink"
	EventGrant  = "operator.grant"
	EventRevoke = "operator.revoke"
	EventForget = "operator.forget"
)

// Sources returns every provider that an event or a record can have.
func Sources() []string { return append(providers.Names(), billing.Manual) }

const maxNoteBytes = 500

// Action is the body of an operator's event. Its JSON is part of the stored format.
type Action struct {
	Type           string      `json:"type"`
	At             time.Time   `json:"at"`
	UserID         string      `json:"user_id,omitempty"`
	PreviousUserID string      `json:"previous_user_id,omitempty"`
	Record         billing.Key `json:"record,omitzero"`
	Plans          []string    `json:"plans,omitempty"`
	Until          time.Time   `json:"until,omitzero"`
	Note           string      `json:"note,omitempty"`
}

// CheckNote refuses a note that cannot be stored.
func CheckNote(note string) error {
	if len(note) > maxNoteBytes || !utf8.ValidString(note) {
		return fmt.Errorf("a note is at most %d bytes of UTF-8", maxNoteBytes)
	}
	return nil
}

// act commits patches with the event that tells of them. The event is listed in
// the history of user or, with none, of the action's record. did goes after "an operator".
func (s *Stack) act(ctx context.Context, a Action, user, did string, patches ...billing.Record) error {
	a.At = s.Now().UTC().Truncate(time.Microsecond)
	body, err := json.Marshal(a)
	if err != nil {
		return err
	}
	e := &store.Event{
		Provider: billing.Manual, ID: "op_" + strings.ToLower(rand.Text()[:20]), Type: a.Type,
		Outcome: store.Applied, Why: "an operator " + did, Record: a.Record, User: user,
		ReceivedAt: a.At, ExpiresAt: a.At.Add(s.Settings.Retention), Body: body,
	}
	if a.Note != "" {
		e.Why += " (note: " + a.Note + ")"
	}
	_, err = s.Store.Commit(ctx, store.Write{Event: e, Patches: patches, Started: s.Now(), Now: s.Now})
	return err
}
