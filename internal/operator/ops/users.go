package ops

import (
	"context"
	"iter"
	"maps"
	"slices"
	"unique"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/directory"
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

// holding is the little that is kept of a user while the records go by.
type holding struct {
	grants  []heldGrant
	email   string
	emailAt billing.Time
	// changedAt is when the last of their records was written.
	changedAt billing.Time
	// shown is false for a user who has only a customer.
	shown bool
}

type heldGrant struct {
	provider, plan unique.Handle[string]
	until          billing.Time
}

// roster holds every user that records name, in about 200 bytes each.
type roster map[string]*holding

func (all roster) add(r directory.Record) {
	user := r.UserID()
	if user == "" {
		return
	}
	h := all[user]
	if h == nil {
		h = new(holding)
		all[user] = h
	}
	if email, at := r.Email(), r.LatestAt(); email != "" && (at > h.emailAt || at == h.emailAt && email > h.email) {
		h.email, h.emailAt = email, at
	}
	if h.changedAt = max(h.changedAt, r.WrittenAt); r.View == nil {
		return
	}
	h.shown = true
	if g := r.View.Head().Grant; g.Active {
		h.grants = append(h.grants, heldGrant{unique.Make(r.Key.Provider), unique.Make(g.Plan), g.Until})
	}
}

// access returns a user's access, which is none if the roster lacks them.
func (all roster) access(policy billing.Policy, user string) UserAccess {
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
func (s *Stack) Users(ctx context.Context) iter.Seq2[UserAccess, error] {
	return func(yield func(UserAccess, error) bool) {
		all, err := s.roster(ctx)
		if err != nil {
			yield(UserAccess{}, err)
			return
		}
		for _, user := range slices.Sorted(maps.Keys(all)) {
			if all[user].shown && !yield(all.access(s.Settings.Policy, user), nil) {
				return
			}
			delete(all, user) // makes room for what the caller keeps
		}
	}
}

// roster scans the records. Each function in also sees those that have a view.
func (s *Stack) roster(ctx context.Context, also ...func(directory.Record)) (roster, error) {
	all := roster{}
	for r, err := range s.Directory().Scan(ctx) {
		if err != nil {
			return nil, err
		}
		all.add(r)
		for _, visit := range also {
			if r.View != nil {
				visit(r)
			}
		}
	}
	return all, nil
}
