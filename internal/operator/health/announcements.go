package health

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/explain"
	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/store"
)

// namedUsers is how many users who need announcing are read again, and named. The rest are counted.
const namedUsers = 10

// Unannounced compares what the app was last told with the records, and looks for unfinished
// erasures on the way. It takes the users that it has seen out of the roster.
func (doc Doctor) Unannounced(ctx context.Context, users lookup.Roster) (findings []Finding, err error) {
	var erasures []Finding
	read, outdated, example := 0, 0, ""
	for told, err := range doc.Store.AllAccess(ctx) {
		if err != nil {
			return nil, err
		}
		read++
		doc.Progress.Report("announcements read", read, 0)
		if e := told.Erasure; e.Since != 0 && e.Since < doc.settled(store.Access{}) {
			message := "is still not erased, though that was asked for at " + text.Show(e.Since.Std())
			remedy := doc.Commands.About("forget", []string{e.UserID}, "--yes", "--exact")
			erasures = append(erasures, Finding{true, "erasure", e.UserID, message, remedy})
		}
		if told.UserID == "" || told.Version == 0 {
			continue
		}
		actual, holder := users.Access(doc.Policy, told.UserID, doc.Now()).Access, users[told.UserID]
		delete(users, told.UserID)
		differences := explain.Differences(actual, told.Current)
		until := told.Current.Until()
		lapsing := until > doc.settled(store.Access{}) && until <= billing.TimeOf(doc.Now())
		if differences == "" || lapsing || holder != nil && holder.ChangedAt > doc.settled(told) {
			continue
		}
		if outdated < namedUsers {
			if differences, err = doc.confirm(ctx, told.UserID); err != nil {
				return nil, err
			}
		}
		switch {
		case differences == "":
		case doc.Policy.Plans.Catalog() != nil && sameHoldings(actual, told.Current) || len(findings) == namedUsers:
			if outdated++; example == "" {
				example = told.UserID + " " + differences
			}
		default:
			remedy := fmt.Sprintf("%s; after a change of settings, %s",
				doc.Commands.About("announce", []string{told.UserID}), doc.Commands.Line("announce", "--all"))
			findings = append(findings, Finding{true, "unannounced", told.UserID, differences, remedy})
		}
	}

	all := doc.Commands.Line("announce", "--all")
	if outdated > 0 {
		message := "need announcing, as after a change of the catalogue or the plans: " + example
		findings = append(findings, Finding{true, "outdated", fmt.Sprint(outdated, " user(s)"), message, all})
	}
	never := 0
	for user, holder := range users {
		if holder.ChangedAt <= doc.settled(store.Access{}) && users.Access(doc.Policy, user, doc.Now()).Any() {
			never++
		}
	}
	if never > 0 {
		const message = "have access that was never announced, so an app that only listens may not know of it"
		findings = append(findings, Finding{false, "never announced", fmt.Sprint(never, " user(s)"), message, all})
	}
	return append(findings, erasures...), nil
}

// settled returns the time after which the notifier may still be at work on a user's records.
func (doc Doctor) settled(told store.Access) billing.Time {
	return max(billing.TimeOf(doc.Now().Add(-history.StuckAfter)), billing.TimeOf(told.ChangedAt))
}

func sameHoldings(a, b billing.Access) bool {
	return slices.Equal(a.Plans, b.Plans) && slices.Equal(a.AddOns, b.AddOns)
}

// confirm reads one user again, since a long scan is out of date by its end.
func (doc Doctor) confirm(ctx context.Context, user string) (differences string, err error) {
	set, told, err := doc.Ledger().Announced(ctx, user)
	if err != nil {
		return "", err
	}
	e := doc.Policy.Entitlements(user, set.Of(user), doc.Now())
	if !slices.Equal(e.Granting, told.Granting) {
		told.ChangedAt = time.Time{} // it may have been made just as another record arrived
	}
	// The set also has the records that were announced, and have just moved to another user.
	for _, r := range set {
		if r.WrittenAt > doc.settled(told) {
			return "", nil
		}
	}
	return explain.Differences(e.Access, told.Current), nil
}
