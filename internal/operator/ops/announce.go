package ops

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/notify"
	"github.com/payhook-dev/payhook/internal/store"
)

// Announced is a user's access as it was just sent to the app.
type Announced struct {
	UserID string `json:"user_id"`
	billing.Access
	Version int64 `json:"version"`
}

// Announce sends the users' present access to the app, each under a new version.
// After an error, it returns those that were sent.
func (s *Stack) Announce(ctx context.Context, users ...string) ([]Announced, error) {
	notifier := notify.Notifier{Store: s.Store, Policy: s.Settings.Policy, Now: s.Now}
	sent := make([]Announced, len(users))
	for i, user := range users {
		sent[i].UserID = user
	}
	err := parallel.Each(ctx, s.Progress, "users announced", sent, func(a *Announced) error {
		item, err := notifier.Announce(ctx, a.UserID)
		if err == nil {
			a.Access, a.Version = item.Current, item.Version
		}
		return err
	})
	return slices.DeleteFunc(sent, func(a Announced) bool { return a.Version == 0 }), err
}

// Everyone returns, in order, every user who has a record or was ever announced.
// The latter may have none left, and the app must hear of that too.
func (s *Stack) Everyone(ctx context.Context) ([]string, error) {
	all, err := s.roster(ctx)
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(all, func(_ string, h *holding) bool { return !h.shown })
	for a, err := range s.Store.AllAccess(ctx) {
		if err != nil {
			return nil, err
		}
		if a.UserID != "" && a.Version > 0 {
			all[a.UserID] = nil
		}
	}
	return slices.Sorted(maps.Keys(all)), nil
}

// examineAnnouncements compares what the app was last told with the records. It
// takes the users that it has seen out of the roster.
func (s *Stack) examineAnnouncements(ctx context.Context, users roster) (findings []Finding, err error) {
	// The notifier may still be at work on anything that happened since then.
	settled := billing.TimeOf(s.Now().Add(-stuckAfter))
	recent := func(user string) bool { return users[user] != nil && users[user].changedAt > settled }
	read := 0
	for told, err := range s.Store.AllAccess(ctx) {
		if err != nil {
			return nil, err
		}
		read++
		s.Progress.Report("announcements read", read, 0)
		if told.UserID == "" || told.Version == 0 {
			continue
		}
		actual := users.access(s.Settings.Policy, told.UserID).Access
		lapsing := told.Current.Until() > settled && told.Current.Until() <= billing.TimeOf(s.Now())
		if !actual.Equal(told.Current) && !recent(told.UserID) && !lapsing {
			finding, err := s.confirmUnannounced(ctx, told.UserID, settled)
			if err != nil {
				return nil, err
			}
			findings = append(findings, finding...)
		}
		delete(users, told.UserID)
	}

	never := 0
	for user, h := range users {
		if len(h.grants) > 0 && !recent(user) {
			never++
		}
	}
	if never > 0 {
		const message = "have access that was never announced, so an app that only listens may not know of it"
		subject := fmt.Sprint(never, " user(s)")
		findings = append(findings, Finding{false, "never announced", subject, message, s.command("announce", "--all")})
	}
	return findings, nil
}

// confirmUnannounced reads one user again, since a long scan is out of date by its end.
func (s *Stack) confirmUnannounced(ctx context.Context, user string, settled billing.Time) ([]Finding, error) {
	set, told, err := s.ledger().Announced(ctx, user)
	held := set.Of(user)
	actual := s.Settings.Policy.Entitlements(user, held, s.Now()).Access
	recent := slices.ContainsFunc(held, func(r billing.Resolved) bool { return r.WrittenAt > settled })
	if err != nil || recent || actual.Equal(told.Current) {
		return nil, err
	}
	// A record that has just moved to another user is not among those held.
	gone, err := s.Store.Records(ctx, told.Granting...)
	if err != nil || slices.ContainsFunc(gone, func(r billing.Record) bool { return r.WrittenAt > settled }) {
		return nil, err
	}
	message := fmt.Sprintf("has %s, but the app was last told %s", Describe(actual), Describe(told.Current))
	remedy := fmt.Sprintf("%s; after a change of settings, %s",
		s.command("announce", user), s.command("announce", "--all"))
	return []Finding{{true, "unannounced", user, message, remedy}}, nil
}

// Describe says what access is, in a phrase such as "pro until 2026-01-31T00:00:00Z".
func Describe(a billing.Access) string {
	if !a.Active {
		return "no access"
	}
	plans := strings.Join(a.Plans, " and ")
	if plans == "" {
		plans = "access with no plan"
	}
	switch {
	case a.ValidUntil == nil:
		return plans
	case len(a.Plans) > 1: // only one of them may end then
		return plans + ", which changes at " + a.ValidUntil.Format(time.RFC3339)
	}
	return plans + " until " + a.ValidUntil.Format(time.RFC3339)
}

// Known returns the user that an operator meant, and whether payhook has anything
// on them. That is the id as typed if there is such a user, else its [text.ID].
func (s *Stack) Known(ctx context.Context, typed string) (user string, known bool, err error) {
	for _, user = range slices.Compact([]string{typed, text.ID(typed)}) {
		var held []billing.Resolved
		var told store.Access
		if held, err = s.ledger().Holdings(ctx, user, true); err == nil && len(held) == 0 {
			told, err = s.Store.Access(ctx, user)
		}
		if known = len(held) > 0 || told.UserID != ""; known || err != nil {
			break
		}
	}
	return user, known, err
}
