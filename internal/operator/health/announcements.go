package health

import (
	"context"
	"fmt"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
)

// examineAnnouncements compares what the app was last told with the records. It
// takes the users that it has seen out of the roster.
func (doc Doctor) examineAnnouncements(ctx context.Context, users lookup.Roster) (findings []Finding, err error) {
	// The notifier may still be at work on anything that happened since then.
	settled := billing.TimeOf(doc.Now().Add(-history.StuckAfter))
	recent := func(user string) bool { return users[user] != nil && users[user].ChangedAt > settled }
	read := 0
	for told, err := range doc.Store.AllAccess(ctx) {
		if err != nil {
			return nil, err
		}
		read++
		doc.Progress.Report("announcements read", read, 0)
		if told.UserID == "" || told.Version == 0 {
			continue
		}
		actual := users.Access(doc.Policy, told.UserID).Access
		lapsing := told.Current.Until() > settled && told.Current.Until() <= billing.TimeOf(doc.Now())
		if !actual.Equal(told.Current) && !recent(told.UserID) && !lapsing {
			finding, err := doc.confirmUnannounced(ctx, told.UserID, settled)
			if err != nil {
				return nil, err
			}
			findings = append(findings, finding...)
		}
		delete(users, told.UserID)
	}

	never := 0
	for user := range users {
		if users.Access(doc.Policy, user).Active && !recent(user) {
			never++
		}
	}
	if never > 0 {
		const message = "have access that was never announced, so an app that only listens may not know of it"
		subject, remedy := fmt.Sprint(never, " user(s)"), doc.Commands.Line("announce", "--all")
		findings = append(findings, Finding{false, "never announced", subject, message, remedy})
	}
	return findings, nil
}

// confirmUnannounced reads one user again, since a long scan is out of date by its end.
func (doc Doctor) confirmUnannounced(ctx context.Context, user string, settled billing.Time) ([]Finding, error) {
	set, told, err := doc.Ledger().Announced(ctx, user)
	held := set.Of(user)
	actual := doc.Policy.Entitlements(user, held, doc.Now()).Access
	recent := slices.ContainsFunc(held, func(r billing.Resolved) bool { return r.WrittenAt > settled })
	if err != nil || recent || actual.Equal(told.Current) {
		return nil, err
	}
	// A record that has just moved to another user is not among those held.
	gone, err := doc.Store.Records(ctx, told.Granting...)
	if err != nil || slices.ContainsFunc(gone, func(r billing.Record) bool { return r.WrittenAt > settled }) {
		return nil, err
	}
	message := "has " + explain.Describe(actual) + ", but the app was last told " + explain.Describe(told.Current)
	remedy := fmt.Sprintf("%s; after a change of settings, %s",
		doc.Commands.Line("announce", user), doc.Commands.Line("announce", "--all"))
	return []Finding{{true, "unannounced", user, message, remedy}}, nil
}
