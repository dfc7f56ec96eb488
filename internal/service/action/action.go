// Package action stores what an operator or the app does to a stack, as an event.
package action

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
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

// MaxPatches is how many one action can carry. It leaves room in DynamoDB's 100 actions for the event.
const MaxPatches = 90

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

// Log is where actions are stored.
type Log struct {
	Store     store.Committer
	Retention time.Duration
	Now       func() time.Time
	// Actor is who acts, in the history's words, if not "an operator".
	Actor string
}

// Commit stores patches with the event that tells of them. The event is listed in
// the history of user or, with none, of the action's record. did goes after the actor.
func (l Log) Commit(ctx context.Context, a Action, user, did string, patches ...billing.Record) error {
	return l.CommitWrite(ctx, a, user, did, store.Write{Patches: patches})
}

// CommitWrite is [Log.Commit] for a write that has more to it than patches.
func (l Log) CommitWrite(ctx context.Context, a Action, user, did string, w store.Write) error {
	a.At = l.Now().UTC().Truncate(time.Microsecond)
	body, err := json.Marshal(a)
	if err != nil {
		return err
	}
	e := &store.Event{
		Provider: billing.Manual, ID: "op_" + strings.ToLower(rand.Text()[:20]), Type: a.Type,
		Outcome: store.Applied, Why: cmp.Or(l.Actor, "an operator") + " " + did,
		Record: a.Record, User: user,
		ReceivedAt: a.At, ExpiresAt: a.At.Add(l.Retention), Body: body,
	}
	if a.Note != "" {
		e.Why += " (note: " + a.Note + ")"
	}
	w.Event, w.Started, w.Now = e, l.Now(), l.Now
	_, err = l.Store.Commit(ctx, w)
	return err
}
