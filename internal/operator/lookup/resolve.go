package lookup

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
)

// Meant is the user that an operator meant.
type Meant struct {
	User string
	// Known is false if payhook has nothing on the user.
	Known bool
	// Note says how the text was taken, where it could have been taken otherwise.
	Note string
	// Others lists the users that the text leads to, though it was taken as a new user's id.
	Others []string
}

// Resolve reads a user id, an email address or a provider's id, for every command
// that acts on a user. With exact, the text is a user id whatever it leads to.
// Text that could mean two users is an [action.Mistake].
func Resolve(ctx context.Context, d directory.Directory, typed string, exact bool) (Meant, error) {
	m, established, err := byID(ctx, d, typed)
	if err != nil || established {
		return m, err
	}
	var matches []Match
	if !exact {
		if matches, err = Find(ctx, d, typed); err != nil {
			return m, err
		}
	}
	matches = slices.DeleteFunc(matches, func(found Match) bool { return found.Forgotten })
	users := slices.DeleteFunc(UsersOf(matches), func(user string) bool { return user == m.User })
	list := strings.Join(users, ", ")
	// Where the app's ids are addresses or numbers, a new user's may be on somebody else's record.
	alike := slices.ContainsFunc(users, func(user string) bool {
		return form(user) != "" && form(user) == form(m.User) && !strings.EqualFold(user, m.User)
	})

	switch {
	case alike && m.Known:
	case alike:
		m.Others, m.Note = users, fmt.Sprintf("%q was taken as a user id, though it is on records of %s", m.User, list)
	case len(users) > 0 && m.Known:
		return m, action.Refuse("%q leads to %s, and is also the id of a user who never paid: "+
			"give the other's id, or add --exact for this one", m.User, list)
	case len(users) > 1:
		return m, action.Refuse("%q leads to more than one user: give one of %s", m.User, list)
	case len(users) == 1:
		note := fmt.Sprintf("%q leads to the user %s; to take it as a user id, add --exact", m.User, list)
		return Meant{User: users[0], Known: true, Note: note}, nil
	case m.Known || len(matches) == 0 || matches[0].Key.ID == "":
	case form(m.User) != "":
		m.Note = fmt.Sprintf("%q was taken as a user id, though it is on %s, which has no user", m.User, matches[0].Key)
	default:
		return m, action.Refuse("%q leads to %s, which has no user: link that first, or add --exact if it is a user id",
			m.User, matches[0].Key)
	}
	if !m.Known {
		if err := action.CheckUser(m.User); err != nil {
			return m, action.Mistake{Err: err}
		}
	}
	return m, nil
}

// byID takes the text as typed if there is such a user, else as its [text.ID]. A user is
// established by a provider's record: a grant or an announcement may have been a slip.
func byID(ctx context.Context, d directory.Directory, typed string) (m Meant, established bool, err error) {
	for _, m.User = range slices.Compact([]string{typed, text.ID(typed)}) {
		held, err := d.Ledger().Holdings(ctx, m.User, true)
		if m.Known = len(held) > 0; m.Known || err != nil {
			paid := func(r billing.Resolved) bool { return r.Key.Provider != billing.Manual }
			return m, slices.ContainsFunc(held, paid), err
		}
		told, err := d.Store.Access(ctx, m.User)
		if m.Known = told.UserID != ""; m.Known || err != nil {
			// Records that were linked away leave an announcement of the access that they gave.
			return m, told.Previous.Active, err
		}
	}
	return m, false, nil
}

// form names the kinds of text that both apps and providers use as ids, and is "" for any other.
func form(id string) string {
	switch {
	case strings.Contains(id, "@"):
		return "address"
	case strings.Trim(id, "0123456789") == "":
		return "number"
	}
	return ""
}
