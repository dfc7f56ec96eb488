package store

import "time"

// Marker is a small note that belongs to no record, such as a count or a place
// in a provider's list of events.
type Marker struct {
	Group string `json:"group"`
	Name  string `json:"name"`
	// Count is added to the stored one, and Value replaces it.
	Count int64  `json:"count"`
	Value string `json:"value"`
	// ExpiresAt may be zero, for never. An expired marker can linger for days.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}
