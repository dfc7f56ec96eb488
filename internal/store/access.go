package store

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Access is what the app was last told about a user. The records decide what a
// user may do; this only decides when to tell. Its JSON is part of the stored format.
type Access struct {
	// Key is the [Digest] of the user's id, and outlives its erasure.
	Key    string `json:"key"`
	UserID string `json:"user_id,omitempty"`
	// Version counts the announcements. At 0 there has been none.
	Version   int64          `json:"version"`
	Current   billing.Access `json:"current"`
	Previous  billing.Access `json:"previous"`
	ChangedAt time.Time      `json:"changed_at,omitzero"`
	// Granting lists the records that give the access, which the owner index may lack.
	Granting []billing.Key `json:"granting,omitempty"`
	// Forgotten means that the user's id is kept no longer than it takes to tell the app.
	Forgotten bool `json:"forgotten,omitempty"`
	// ErasedAt is when the user was last erased. It stays if they come back: what
	// was made before then is erased whenever it turns up.
	ErasedAt billing.Time `json:"erased_at,omitempty"`
	// Erasure is zero unless one is under way.
	Erasure Erasure `json:"erasure,omitzero"`
	// Revision counts the writes. It is 0 for a user who has no item.
	Revision int64 `json:"revision"`

	// Vague means that Current lacks its status and provider. Stores set it as they load the item.
	Vague bool `json:"-"`
}

// Erasure is the note that has an erasure finished, whatever fails meanwhile.
type Erasure struct {
	UserID string `json:"user_id"`
	// Since is when the note was made, and Due when the sweep is to act on it.
	Since billing.Time `json:"since"`
	Due   billing.Time `json:"due"`
	// Calls counts the times that it was put on the change feed.
	Calls int64 `json:"calls,omitempty"`
}

// Due returns when the sweep is next to look at the user, or 0, and who they are.
func (a Access) Due() (at billing.Time, user string) {
	if at = a.Current.Until(); a.Erasure.Due != 0 && (at == 0 || a.Erasure.Due < at) {
		at = a.Erasure.Due
	}
	return at, cmp.Or(a.UserID, a.Erasure.UserID)
}

// ChangeFrom returns what goes on the feed when a replaces before, if anything does.
func (a Access) ChangeFrom(before Access) (Change, bool) {
	if a.Version > before.Version {
		return Change{Access: &a}, true
	}
	return Change{Erase: a.Erasure.UserID}, a.Erasure.Calls > before.Erasure.Calls
}

// Digest returns a key for text that must not be kept as it is.
func Digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}
