package explain

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/platform/parallel"
	"github.com/payhook-dev/payhook/internal/provider/googleplay"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
)

// maxResults is how many users, and how many records with no user, a search explains.
const maxResults = 20

// Search is what [lookup.Find] found, explained.
type Search struct {
	Text  string    `json:"text"`
	Users []Account `json:"users"`
	// Unlinked is the records found that have no user.
	Unlinked []Unlinked `json:"unlinked"`
	// Event is the key of the event that has the text as its id.
	Event string `json:"event,omitempty"`
	// More is how many users and records were left out.
	More int `json:"more,omitempty"`
}

// Account is a user's access in brief.
type Account struct {
	UserID   string    `json:"user_id"`
	Active   bool      `json:"active"`
	Email    string    `json:"email,omitempty"`
	Reason   string    `json:"reason"`
	Warnings []Warning `json:"warnings,omitempty"`
	Remedies []Remedy  `json:"-"`
}

// Unlinked is a record that has no user.
type Unlinked struct {
	Record   billing.Key `json:"record"`
	Email    string      `json:"email,omitempty"`
	Reason   string      `json:"reason"`
	Remedies []Remedy    `json:"remedies,omitempty"`
}

// Search looks up whatever a ticket gives: an email address, a user id or a provider's id.
func (ex Explainer) Search(ctx context.Context, typed string) (Search, error) {
	found := Search{Text: typed, Unlinked: []Unlinked{}}
	matches, err := lookup.Find(ctx, ex.Directory, typed)
	if err != nil {
		return found, err
	}
	var keys []billing.Key
	for _, m := range matches {
		if found.Event = cmp.Or(found.Event, m.Event); m.UserID == nil && m.Key.ID != "" {
			keys = append(keys, m.Key)
		}
	}
	users := lookup.UsersOf(matches)
	if len(users) > 0 {
		// A customer needs no user where its records name their own.
		keys = slices.DeleteFunc(keys, func(key billing.Key) bool { return key.Kind == billing.KindCustomer })
	}
	found.More = max(0, len(users)-maxResults) + max(0, len(keys)-maxResults)
	if found.Users, err = parallel.Map(ctx, users[:min(len(users), maxResults)], ex.account); err != nil {
		return found, err
	}
	found.Unlinked, err = parallel.Map(ctx, keys[:min(len(keys), maxResults)], ex.unlinked)
	return found, err
}

// UserBy returns the story of the user with that id or, if there is none, of
// the one user that the text leads to. Search then says what was found.
func (ex Explainer) UserBy(ctx context.Context, typed string, limit int) (Story, error) {
	story, err := ex.User(ctx, typed, limit)
	if err != nil {
		return story, err
	}
	if story.Known() {
		_, err = lookup.Resolve(ctx, ex.Directory, typed, false)
		if _, inDoubt := errors.AsType[action.Mistake](err); inDoubt {
			story.Remedies, err = append(story.Remedies, Remedy{Text: "For other commands, " + err.Error() + "."}), nil
		}
		return story, err
	}
	found, err := ex.Search(ctx, typed)
	switch {
	case err != nil || len(found.Users)+len(found.Unlinked) == 0:
		return story, err
	case len(found.Users) == 1:
		story, err = ex.User(ctx, found.Users[0].UserID, limit)
	case len(found.Users) == 0:
		story.Reason = "This is not a user id, and what it leads to has no user."
	default:
		story.Reason = "This is not a user id, and it leads to more than one user."
	}
	story.Search = &found
	return story, err
}

func (ex Explainer) account(ctx context.Context, user string) (Account, error) {
	held, err := ex.Ledger().Holdings(ctx, user, true)
	why := ex.reasoner(user, held...)
	standings := why.standings(held)
	a := Account{UserID: user, Active: why.access.Active, Reason: headline(standings), Warnings: why.warnings(held)}
	for _, r := range held {
		a.Email = cmp.Or(a.Email, cmp.Or(directory.Emails(r.Record)...))
	}
	if i := slices.IndexFunc(standings, func(st Standing) bool { return st.Withheld }); i >= 0 {
		a.Remedies = standings[i].Remedies
	}
	return a, err
}

// unlinked explains a record that has no user.
func (ex Explainer) unlinked(ctx context.Context, key billing.Key) (Unlinked, error) {
	r, err := ex.One(ctx, key)
	u := Unlinked{Record: key, Email: r.Email(), Reason: "No event names its user."}
	u.Remedies = []Remedy{{"Tie it to its user in your app.", ex.Commands.Line("link", key.String(), "USER_ID")}}
	purchase, onPlay := googleplay.PurchaseOf(r.Record)
	switch st, bears := ex.Standing(r); {
	case r.User().Forgotten:
		u.Reason, u.Remedies = "Its user was erased.", nil
	case r.View != nil && r.View.Head().Account != nil:
		u.Reason, u.Remedies = "It belongs to another merchant's account, "+*r.View.Head().Account+".", nil
	case onPlay && r.View == nil && purchase.Unread:
		u.Reason = "Google has told of this purchase, and payhook has not read it yet, so its user is not known."
		u.Remedies = []Remedy{{"Read it now. If that fails, the error names the cause.", ex.syncCommand(key.Provider)}}
	case st.Active:
		u.Reason = st.Reason + " No event names its user, so nobody gets the access."
	case bears:
		u.Reason = st.Reason + " " + u.Reason
	case key.Kind == billing.KindCustomer:
		u.Remedies[0].Text = "Tie the customer, with all that they pay for, to their user in your app."
	case r.View != nil:
		u.Reason = ex.said(r.Record, ex.currencyOf(r.Record)) + ". " + u.Reason
	}
	return u, err
}
