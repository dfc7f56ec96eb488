// Package store says what payhook keeps, and what a database must do to keep
// it. The two databases are in its subpackages.
package store

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Format is the version of everything that this release writes.
const Format = 1

var (
	// ErrNotFound means that no such entry is stored.
	ErrNotFound = errors.New("not found")
	// ErrConflict means that somebody else changed the entry first.
	ErrConflict = errors.New("changed by somebody else")
)

// CheckFormat refuses what a later release wrote, rather than misread it.
func CheckFormat(format int64) error {
	if format != Format {
		return fmt.Errorf("stored format %d is not one that this release reads (%d): upgrade payhook", format, Format)
	}
	return nil
}

// Committer is all that receiving a webhook needs.
type Committer interface {
	// Commit stores the event and merges its patches, all or nothing.
	Commit(ctx context.Context, w Write) (Result, error)
}

// Reader is all that the read API needs.
type Reader interface {
	// Records returns, in any order, those of the records that exist.
	Records(ctx context.Context, keys ...billing.Key) ([]billing.Record, error)
	// Owned lists the records whose [billing.Record.Owner] is one of owners: all
	// of them, or only those that bear on access. It may list more, and lag by a moment.
	Owned(ctx context.Context, all bool, owners ...string) ([]billing.Key, error)
	// Access returns a user's item, or the zero Access if there is none.
	Access(ctx context.Context, user string) (Access, error)
}

// Backend is a database.
type Backend interface {
	Committer
	Reader
	// AllRecords visits every record. It is for operators, never for requests.
	AllRecords(ctx context.Context) iter.Seq2[billing.Record, error]
	// Claim reports whether this version of a record is the one that announces
	// what happens once. The first version to ask wins, as often as it asks.
	Claim(ctx context.Context, what string, key billing.Key, version int64) (bool, error)

	// PutAccess stores an item whose Revision is one more than the stored one's,
	// or returns [ErrConflict]. [Access.ChangeFrom] goes on the change feed.
	PutAccess(ctx context.Context, a Access) error
	// Due lists the users whose [Access.Due] is now or earlier.
	Due(ctx context.Context, now time.Time) ([]string, error)
	// AllAccess visits every user's item.
	AllAccess(ctx context.Context) iter.Seq2[Access, error]

	// Find lists the records that have, or once had, one of [billing.Record.Terms].
	Find(ctx context.Context, term string) ([]billing.Key, error)
	// Index lists a record under a term, as Commit does, or takes it off the list.
	Index(ctx context.Context, key billing.Key, term string, listed bool) error

	// Mark adds to a marker, or creates it.
	Mark(ctx context.Context, m Marker) error
	// Markers returns a group's markers, ordered by name.
	Markers(ctx context.Context, group string) ([]Marker, error)

	// Entry returns an entry with its body, or [ErrNotFound].
	Entry(ctx context.Context, log Log, id string) (Entry, error)
	// Entries lists entries without their bodies, newest first.
	Entries(ctx context.Context, log Log, r Range) iter.Seq2[Entry, error]
	// PutDelivery stores an entry whose Revision is one more than the stored
	// one's, or returns [ErrConflict].
	PutDelivery(ctx context.Context, e Entry) error
}

// Store is a database with its entries given their types.
type Store struct{ Backend }

// Change is one step of the feed that notifications are derived from: a record
// before and after a write, a user's newly announced access, a new event or an erasure.
type Change struct {
	Before billing.Record `json:"before,omitzero"`
	After  billing.Record `json:"after,omitzero"`
	Access *Access        `json:"access,omitempty"`
	// Forward is the key of a new event that is to be forwarded, and Idle that of
	// any other new event that changed no record.
	Forward string `json:"forward,omitempty"`
	Idle    string `json:"idle,omitempty"`
	// Erase is a user whose erasure was asked for.
	Erase string `json:"erase,omitempty"`
}

// ChangeHandler handles changes, and returns how many at the start of the list
// need not be handed over again.
type ChangeHandler func(context.Context, []Change) (done int, err error)
