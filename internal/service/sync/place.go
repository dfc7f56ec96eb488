package sync

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/store"
)

// What a provider has markers for, beside its feeds. The names are part of the stored format.
const (
	walked = "walk"
	// lastWhole says when the last sync of all objects began.
	lastWhole = "whole"
)

// place is how far a feed or a walk has come. Its JSON is part of the stored format.
type place struct {
	// Done is the time up to which all was read.
	Done billing.Time `json:"done,omitempty"`
	// Before stands in for Done in a key's first pass, to show a gap since the key before.
	Before billing.Time `json:"before,omitempty"`
	// Gap is the start and end of the last time whose events expired unread.
	Gap [2]billing.Time `json:"gap,omitzero"`

	// An unfinished pass started at Until, takes the events up to Began, and has come
	// to the cursor After.
	Until billing.Time `json:"until,omitempty"`
	Began billing.Time `json:"began,omitempty"`
	After string       `json:"after,omitempty"`
	// List is the one that a walk has come to, and Visited how much it has read.
	List    string `json:"list,omitempty"`
	Visited int64  `json:"visited,omitempty"`
}

// settled returns the place without its unfinished pass.
func (p place) settled() place { return place{Done: p.Done, Before: p.Before, Gap: p.Gap} }

// lostPlace reports whether an error may mean that a kept cursor has expired.
func lostPlace(err error) bool {
	return remote.Refused(err, http.StatusBadRequest, http.StatusNotFound, http.StatusUnprocessableEntity)
}

func span(d time.Duration) billing.Time { return billing.Time(d.Microseconds()) }

func (r *run) markerName(what string) string { return r.API.Provider.Name + "-" + what }

// placeName is the marker of this account's place. No API names the account to every
// key, so the key stands for it, and for the mode. A new key only reads again.
func (r *run) placeName(what string) string {
	return fmt.Sprintf("%s/%.6x", r.markerName(what), sha256.Sum256([]byte(r.Scope+"\n"+r.Key)))
}

// inherit returns a new key's place in a feed: the start, with any gap that other keys left.
func (r *run) inherit(feed string, places map[string]place) (at place) {
	for name, other := range places {
		if what, _, _ := strings.Cut(name, "/"); what == r.markerName(feed) && other.Done > at.Before {
			at = place{Before: other.Done, Gap: other.Gap}
		}
	}
	return at
}

// places returns every provider's, by their markers' names.
func (r *run) places(ctx context.Context) (map[string]place, error) {
	markers, err := r.Store.Markers(ctx, store.SyncMarkers)
	places := map[string]place{}
	for i := 0; i < len(markers) && err == nil; i++ {
		var at place
		err = json.Unmarshal([]byte(markers[i].Value), &at)
		places[markers[i].Name] = at
	}
	if err != nil {
		return nil, fmt.Errorf("read where the last sync stopped: %w", err)
	}
	return places, nil
}

func (r *run) keep(ctx context.Context, name string, at place) error {
	value, _ := json.Marshal(at) // cannot fail
	return r.Store.Mark(ctx, store.Marker{Group: store.SyncMarkers, Name: name, Value: string(value)})
}
