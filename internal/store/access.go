package store

import (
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
	// Revision counts the writes. It is 0 for a user who has no item.
	Revision int64 `json:"revision"`
}

// Digest returns a key for text that must not be kept as it is.
func Digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}
