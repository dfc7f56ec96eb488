package explain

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
func (ex Explainer) told(ctx context.Context, d store.Delivery) (Told, error) {
	t := Told{d, d.Type}
	if d.Type != string(notify.EntitlementsChanged) {
		return t, nil
	}
	stored, err := ex.Store.Delivery(ctx, d.ID)
	if err != nil && !errors.Is(err, store.ErrNotFound) { // it may have expired since
		return t, err
	}
	var notification struct{ Data notify.AccessChanged }
	if json.Unmarshal(stored.Body, &notification) == nil { // an erased one has no body
		t.Summary = ex.accessInWords(notification.Data.Access)
	}
	return t, nil
}

func (ex Explainer) accessInWords(a billing.Access) string {
	plan := cmp.Or(strings.Join(a.Plans, " and "), "a plan not yet known")
	if orZero(a.Status) == billing.PastDue || orZero(a.Status) == billing.Trialing {
		plan += aside(spoken(*a.Status))
	}
	return withExtras("access to "+plan, a) + clause(", until ", day(a.Until(), ex.Now()))
}

// lastTold returns what the app was last told about a user, or nil if nothing.
func (ex Explainer) lastTold(ctx context.Context, user string) (*LastTold, error) {
	last, err := ex.Store.Access(ctx, user)
	if err != nil || last.Version == 0 {
		return nil, err
	}
	return &LastTold{last.Current, last.Version, last.ChangedAt, ex.accessInWords(last.Current)}, nil
}

// appRemedies says how to tell an app that does not know the user's access.
// deliveries is the user's, newest first.
func (ex Explainer) appRemedies(story Story, deliveries []store.Delivery) []Remedy {
	e, announce := story.Entitlements, ex.Commands.About("announce", []string{story.Entitlements.UserID})
	switch last := story.Announced; {
	case last == nil && e.Any():
		return []Remedy{{"The app has not been told of this access. Tell it.", announce}}
	case last != nil && Differences(e.Access, last.Access) != "":
		return []Remedy{{"The user " + Differences(e.Access, last.Access) + ". Tell it again.", announce}}
	}
	for _, d := range deliveries {
		if d.Type != string(notify.EntitlementsChanged) {
			continue
		}
		remedies := ex.Commands.Retrying(d, ex.Now())
		for i := range remedies {
			remedies[i].Text = "The app did not get the last change of access" + aside(d.LastError) + ". Send it again."
		}
		return remedies
	}
	return nil
}
