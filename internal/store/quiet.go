package store

import (
	"context"
	"encoding/json"

	"github.com/payhook-dev/payhook/internal/billing"
)

// SyncMarkers is the group of the markers that syncs keep.
const SyncMarkers = "sync"

// quietSync is the value of a marker. Its JSON is part of the stored format.
type quietSync struct {
	Began billing.Time `json:"done"`
}

func quietMarker(provider string) string { return provider + "-quiet" }

// MarkQuiet notes when a quiet sync of a provider began.
func (s Store) MarkQuiet(ctx context.Context, provider string, began billing.Time) error {
	value, _ := json.Marshal(quietSync{began}) // cannot fail
	return s.Mark(ctx, Marker{Group: SyncMarkers, Name: quietMarker(provider), Value: string(value)})
}

// LastQuiet returns when a provider's last quiet sync began, or 0. What was paid by then draws no receipt.
func (s Store) LastQuiet(ctx context.Context, provider string) (billing.Time, error) {
	var last quietSync
	markers, err := s.Markers(ctx, SyncMarkers)
	for _, m := range markers {
		if m.Name == quietMarker(provider) {
			err = json.Unmarshal([]byte(m.Value), &last)
		}
	}
	return last.Began, err
}
