package lookup

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"unique"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/action"
	"github.com/payhook-dev/payhook/internal/service/directory"
	"github.com/payhook-dev/payhook/internal/store"
)

// UserAccess is what one user may do, as the read API would answer.
type UserAccess struct {
	UserID string `json:"user_id"`
	billing.Access
	// Providers lists the providers whose records give the access.
	Providers []string `json:"providers"`
	// Email is the address on the user's newest record that has one.
	Email string `json:"email,omitempty"`
}

// Holding is the little that is kept of a user while the records go by.
type Holding struct {
	grants  []heldGrant
	email   string
	emailAt billing.Time
	// ChangedAt is when the last of their records was written.
	ChangedAt billing.Time
	// shown is false for a user who has only a customer.
	shown bool
}

type heldGrant struct {
	provider, plan unique.Handle[string]
	until          billing.Time
}

// Roster holds every user that records name, in about 200 bytes each.
type Roster map[string]*Holding

// Add takes note of a record.
func (all Roster) Add(r directory.Record) {
	user := r.UserID()
	if user == "" {
		return
	}
	h := all[user]
	if h == nil {
		h = new(Holding)
		all[user] = h
	}
	if email, at := r.Email(), r.LatestAt(); email != "" && (at > h.emailAt || at == h.emailAt && email > h.email) {
		h.email, h.emailAt = email, at
	}
	if h.ChangedAt = max(h.ChangedAt, r.WrittenAt); r.View == nil {
		return
	}
	h.shown = true
	if g := r.View.Head().Grant; g.Active {
		h.grants = append(h.grants, heldGrant{unique.Make(r.Key.Provider), unique.Make(g.Plan), g.Until})
	}
}

// Access returns a user's access, which is none if the roster lacks them.
func (all Roster) Access(policy billing.Policy, user string) UserAccess {
	a := UserAccess{UserID: user, Providers: []string{}}
	var grants []billing.Grant
	if h := all[user]; h != nil {
		a.Email = h.email
		for _, g := range h.grants {
			grants = append(grants, billing.Grant{Active: true, Plan: g.plan.Value(), Until: g.until})
			a.Providers = append(a.Providers, g.provider.Value())
		}
	}
	slices.Sort(a.Providers)
	a.Access, a.Providers = policy.Union(grants), slices.Compact(a.Providers)
	return a
}

// Users visits, in order of id, every user who has a subscription, a payment or
// an invoice. It scans the records once, before it yields the first user.
func Users(ctx context.Context, d directory.Directory) iter.Seq2[UserAccess, error] {
	return func(yield func(UserAccess, error) bool) {
		all, err := ReadRoster(ctx, d)
		if err != nil {
			yield(UserAccess{}, err)
			return
		}
		for _, user := range slices.Sorted(maps.Keys(all)) {
			if all[user].shown && !yield(all.Access(d.Policy, user), nil) {
				return
			}
			delete(all, user) // makes room for what the caller keeps
		}
	}
}

// ReadRoster scans the records. Each function in also sees those that have a view.
func ReadRoster(ctx context.Context, d directory.Directory, also ...func(directory.Record)) (Roster, error) {
	all := Roster{}
	for r, err := range d.Scan(ctx) {
		if err != nil {
			return nil, err
		}
		all.Add(r)
		for _, visit := range also {
			if r.View != nil {
				visit(r)
			}
		}
	}
	return all, nil
}

// Everyone returns, in order, every user who has a record or was ever announced.
// The latter may have none left, and the app must hear of that too.
func Everyone(ctx context.Context, d directory.Directory) ([]string, error) {
	all, err := ReadRoster(ctx, d)
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(all, func(_ string, h *Holding) bool { return !h.shown })
	for a, err := range d.Store.AllAccess(ctx) {
		if err != nil {
			return nil, err
		}
		if a.UserID != "" && a.Version > 0 {
			all[a.UserID] = nil
		}
	}
	return slices.Sorted(maps.Keys(all)), nil
}

// Known returns the user that an operator meant, and whether payhook has anything
// on them. That is the id as typed if there is such a user, else its [text.ID].
func Known(ctx context.Context, d directory.Directory, typed string) (user string, known bool, err error) {
	for _, user = range slices.Compact([]string{typed, text.ID(typed)}) {
		var held []billing.Resolved
		var told store.Access
		if held, err = d.Ledger().Holdings(ctx, user, true); err == nil && len(held) == 0 {
			told, err = d.Store.Access(ctx, user)
		}
		if known = len(held) > 0 || told.UserID != ""; known || err != nil {
			break
		}
	}
	return user, known, err
}

// CheckForgettable refuses an id that is not a user's. An address that only records
// with no user have will do: such a payer has no other name.
func CheckForgettable(ctx context.Context, d directory.Directory, user string, known bool) error {
	if known {
		return nil
	}
	matches, err := Find(ctx, d, user)
	if users := UsersOf(matches); len(users) > 0 {
		return fmt.Errorf("%q is not a user id: it leads to %s", user, strings.Join(users, ", "))
	}
	if len(matches) > 0 && matches[0].By != ByEmail {
		return fmt.Errorf("%q is not a user id, and what it leads to has no user: link that first", user)
	}
	return cmp.Or(err, action.CheckUser(user))
}
