package lookup

import (
	"context"
	"slices"
	"time"
	"unique"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/service/directory"
)

// Roster holds every user that records name, in about 200 bytes each.
type Roster map[string]*Holder

// Holder is the little that is kept of a user while the records go by.
type Holder struct {
	held    []unique.Handle[held]
	email   string
	emailAt billing.Time
	// ChangedAt is when the last of their records that bear on access was written.
	ChangedAt billing.Time
	// shown is false for a user who has only a customer.
	shown bool
}

// held is one holding, with as much of its grant as decides access. Most are alike.
type held struct {
	billing.Holding
	active, charged bool
	since, end      billing.Time
	provider        string
	status          billing.Status
}

// ReadRoster scans the records, and shows each to the functions in also.
func ReadRoster(ctx context.Context, d directory.Directory, also ...func(directory.Record)) (Roster, error) {
	all := Roster{}
	for r, err := range d.Scan(ctx) {
		if err != nil {
			return nil, err
		}
		all.add(d.Policy, r)
		for _, visit := range also {
			visit(r)
		}
	}
	return all, nil
}

func (all Roster) add(policy billing.Policy, r directory.Record) {
	user := r.UserID()
	if user == "" {
		return
	}
	h := all[user]
	if h == nil {
		h = new(Holder)
		all[user] = h
	}
	if email, at := r.Email(), r.LatestAt(); email != "" && (at > h.emailAt || at == h.emailAt && email > h.email) {
		h.email, h.emailAt = email, at
	}
	if r.BearsOnAccess() {
		h.ChangedAt = max(h.ChangedAt, r.WrittenAt)
	}
	if r.View == nil {
		return
	}
	h.shown = true
	g, charged := r.View.Head().Grant, Charged(policy, r.View)
	if !g.Active && !policy.HasPass(g) { // a pass that has ended still delays the next
		return
	}
	for _, holding := range g.Holds {
		i := slices.Index(charged, holding.Name)
		if i >= 0 {
			charged = slices.Delete(charged, i, i+1)
		}
		h.held = append(h.held, unique.Make(held{holding, g.Active, i >= 0, g.Since, g.Until, g.Provider, g.Status}))
	}
}

// Access returns a user's access, which is none if the roster lacks them.
func (all Roster) Access(policy billing.Policy, user string, now time.Time) UserAccess {
	a := UserAccess{UserID: user, Providers: []string{}}
	var grants []billing.Grant
	if h := all[user]; h != nil {
		a.Email = h.email
		for _, handle := range h.held {
			k := handle.Value()
			grants = append(grants, billing.Grant{
				Active: k.active, Holds: []billing.Holding{k.Holding},
				Since: k.since, Until: k.end, Provider: k.provider, Status: k.status,
			})
		}
	}
	grants = policy.Line(grants, now)
	for _, g := range grants {
		if holding := g.Holds[0]; g.Active && (holding.Until == 0 || holding.Until > billing.TimeOf(now)) {
			a.Providers, a.holds = append(a.Providers, g.Provider), append(a.holds, holding.Name)
		}
	}
	slices.Sort(a.Providers)
	a.Access, a.Providers = policy.Access(grants, now), slices.Compact(a.Providers)
	return a
}

// Twice returns the plans that more than one of the user's records is [Charged] for.
func (h *Holder) Twice() (plans []string) {
	var once []string
	for _, handle := range h.held {
		switch k := handle.Value(); {
		case !k.charged:
		case !slices.Contains(once, k.Name):
			once = append(once, k.Name)
		case !slices.Contains(plans, k.Name):
			plans = append(plans, k.Name)
		}
	}
	return plans
}

// Charged returns the plans that a record was bought for good for, or will be billed again
// for. Add-ons, passes and packs are not among them, as a second one adds to the first.
func Charged(policy billing.Policy, view billing.View) (plans []string) {
	g := view.Head().Grant
	switch v := view.(type) {
	case billing.Subscription:
		g.Active = g.Active && v.Provider != billing.Manual && v.CancelAt == nil && v.PauseBehavior == nil
	case billing.Payment:
		g.Active = g.Active && v.SubscriptionID == nil && (v.Amount == nil || *v.Amount > 0)
	}
	for _, h := range g.Holds {
		isPlan := h.Name != "" && policy.Plans.Entry(h.Name).Kind == billing.Plan
		if g.Active && isPlan && h.Until == 0 && !slices.Contains(plans, h.Name) {
			plans = append(plans, h.Name)
		}
	}
	return plans
}
