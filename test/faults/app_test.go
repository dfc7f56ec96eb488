//go:build unix

package faults

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
)

// access is what the read API and entitlements.changed have in common.
type access struct {
	Active     bool
	Plan       any
	Plans      []string
	ValidUntil any `json:"valid_until"`

	Features         []string
	AddOns           []string `json:"add_ons"`
	Limits, Credits  map[string]int64
	Status, Provider any
}

// accessIn returns the access in anything whose JSON has it.
func accessIn(value any) (a access) {
	testkit.Must(0, json.Unmarshal(testkit.Must(json.Marshal(value)), &a))
	return a
}

// app listens to the notifications.
type app struct {
	sync.Mutex
	// access holds each user's entitlements.changed of the highest version.
	access   map[string]access
	versions map[string]int
	// ids holds the ids under which each record's once-only notification came.
	ids map[string][]string
	// delays holds how long after its record was written each such id first came.
	delays []time.Duration
	// heard is when the last request came.
	heard time.Time
}

func newApp(ids map[string][]string) *app {
	return &app{access: map[string]access{}, versions: map[string]int{}, ids: ids}
}

func (a *app) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var n struct {
		ID        string `json:"event_id"`
		Type      string `json:"event_type"`
		Timestamp time.Time
		Data      struct {
			access
			ID      string
			User    string `json:"user_id"`
			Version int
		}
	}
	if json.NewDecoder(r.Body).Decode(&n) != nil {
		w.WriteHeader(http.StatusInternalServerError) // cut off by a kill
		return
	}
	a.Lock()
	defer a.Unlock()
	a.heard = time.Now()
	switch n.Type {
	case "entitlements.changed":
		if n.Data.Version > a.versions[n.Data.User] {
			a.access[n.Data.User], a.versions[n.Data.User] = n.Data.access, n.Data.Version
		}
	case "subscription.started", "payment.succeeded", "invoice.paid":
		kind, _, _ := strings.Cut(n.Type, ".")
		if record := fmt.Sprintf("%s/%s/%s", kind, n.Data.Provider, n.Data.ID); !slices.Contains(a.ids[record], n.ID) {
			a.ids[record], a.delays = append(a.ids[record], n.ID), append(a.delays, a.heard.Sub(n.Timestamp))
		}
	}
}

// quiet returns how long the app has heard nothing.
func (a *app) quiet() time.Duration {
	a.Lock()
	defer a.Unlock()
	return time.Since(a.heard)
}

// await returns once the app is complete and nothing more is coming, or else once
// it has heard nothing for a minute. complete is called with the app locked.
func (a *app) await(complete func() bool) {
	for began, done := time.Now(), false; !done; {
		time.Sleep(100 * time.Millisecond)
		a.Lock()
		quiet := time.Since(a.heard)
		done = quiet > 2*time.Second && complete() || min(quiet, time.Since(began)) > time.Minute
		a.Unlock()
	}
}
