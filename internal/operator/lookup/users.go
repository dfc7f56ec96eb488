package lookup

import (
	"context"
	"iter"
	"maps"
	"slices"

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

	// holds names the plans, add-ons, passes and packs that give it.
	holds []string
}

// Holds reports whether the user has a plan, as their highest or not, or an add-on, a pass or a pack.
func (a UserAccess) Holds(name string) bool {
	return slices.Contains(a.holds, name) || slices.Contains(a.Plans, name) || a.Plan != nil && *a.Plan == name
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
			if all[user].shown && !yield(all.Access(d.Policy, user, d.Now()), nil) {
				return
			}
			delete(all, user) // makes room for what the caller keeps
		}
	}
}

// Everyone returns, in order, every user who has a record or was ever announced.
// The latter may have none left, and the app must hear of that too.
func Everyone(ctx context.Context, d directory.Directory) ([]string, error) {
	all, err := ReadRoster(ctx, d)
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(all, func(_ string, h *Holder) bool { return !h.shown })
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
