package ops

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
)

// Told is a notification to the app, with what it said.
type Told struct {
	store.Delivery
	Summary string `json:"summary"`
}

// LastTold is the access that the app was last told of, by any route.
type LastTold struct {
	billing.Access
	Version int64     `json:"version"`
	At      time.Time `json:"at"`
	Summary string    `json:"summary"`
}

// told reads a delivery's body, which a listing leaves out, and says what it said.
func (s *Stack) told(ctx context.Context, d store.Delivery) (Told, error) {
	t := Told{d, d.Type}
	if d.Type != string(notify.EntitlementsChanged) {
		return t, nil
	}
	stored, err := s.Store.Delivery(ctx, d.ID)
	if err != nil && !errors.Is(err, store.ErrNotFound) { // it may have expired since
		return t, err
	}
	var notification struct{ Data notify.AccessChanged }
	if json.Unmarshal(stored.Body, &notification) == nil { // an erased one has no body
		t.Summary = s.accessInWords(notification.Data.Access)
	}
	return t, nil
}

func (s *Stack) accessInWords(a billing.Access) string {
	if !a.Active {
		return "no access"
	}
	plan := cmp.Or(strings.Join(a.Plans, " and "), "a plan not yet known")
	return "access to " + plan + clause(", until ", day(a.Until(), s.Now()))
}

// lastTold returns what the app was last told about a user, or nil if nothing.
func (s *Stack) lastTold(ctx context.Context, user string) (*LastTold, error) {
	last, err := s.Store.Access(ctx, user)
	if err != nil || last.Version == 0 {
		return nil, err
	}
	return &LastTold{last.Current, last.Version, last.ChangedAt, s.accessInWords(last.Current)}, nil
}

// Retrying returns what can be done about a delivery that has stopped short.
func (s *Stack) Retrying(d store.Delivery) []Remedy {
	if !s.stuck(d) {
		return nil
	}
	return []Remedy{{"Once the app is ready for it, send it again.", s.command("deliveries", "retry", d.ID)}}
}

// Stuck returns the newest of the deliveries that need an operator.
func (s *Stack) Stuck(ctx context.Context, limit int) (Page[store.Delivery], error) {
	position := func(d store.Delivery) string { return d.Position }
	return page(s, "deliveries read", s.Store.Deliveries(ctx, store.Range{Unresolved: true}), s.stuck, position, limit)
}

// stuck reports whether a delivery will not arrive unless an operator acts.
func (s *Stack) stuck(d store.Delivery) bool {
	if d.Status == store.DeliveryPending {
		return s.Now().Sub(d.NextAttemptAt) >= stuckAfter
	}
	return d.Status != store.DeliveryDelivered
}

// appRemedies says how to tell an app that does not know the user's access.
// deliveries is the user's, newest first.
func (s *Stack) appRemedies(story Story, deliveries []store.Delivery) []Remedy {
	e, announce := story.Entitlements, s.userCommand("announce", []string{story.Entitlements.UserID})
	switch last := story.Announced; {
	case last == nil && e.Active:
		return []Remedy{{"The app has not been told of this access. Tell it.", announce}}
	case last != nil && !last.Equal(e.Access):
		return []Remedy{{"The app was last told something else: " + last.Summary + ". Tell it again.", announce}}
	}
	for _, d := range deliveries {
		if d.Type != string(notify.EntitlementsChanged) {
			continue
		}
		remedies := s.Retrying(d)
		for i := range remedies {
			remedies[i].Text = "The app did not get the last change of access" + aside(d.LastError) + ". Send it again."
		}
		return remedies
	}
	return nil
}
