package billing

import (
	"cmp"
	"slices"
	"time"
)

// Denial is why a record grants no access.
type Denial string

// The denials.
const (
	DeniedAccount      Denial = "other account"
	DeniedMode         Denial = "other mode"
	DeniedStatus       Denial = "status"
	DeniedCancelAt     Denial = "cancel_at passed"
	DeniedPause        Denial = "collection paused"
	DeniedGrace        Denial = "grace ran out"
	DeniedFirstPayment Denial = "first payment failed"
	DeniedQuantity     Denial = "quantity 0"
	DeniedUnmapped     Denial = "unmapped plan"
	DeniedNoPlan       Denial = "no plan"
	DeniedRefund       Denial = "refunded"
	DeniedDispute      Denial = "dispute lost"
	DeniedRevoked      Denial = "revoked"
	DeniedReplaced     Denial = "replaced"
	DeniedPassEnded    Denial = "pass ended"
)

// Grant is the access that one record gives to whoever its user is.
type Grant struct {
	Active bool
	// Plan is the highest plan in Holds, else the first add-on or pack. It is empty
	// while it is not known.
	Plan  string
	Holds []Holding
	// Until is when the clock ends the access, or ended it. It is zero for never.
	Until Time
	// Denial says why there is no access or, while there is, why Until will end it.
	Denial Denial

	Provider string
	// Status is the subscription's, or [Active] for a purchase.
	Status Status
	// Since is when the passes in Holds were paid for. It is zero if there are none.
	Since Time
}

// Holding is one plan, add-on, pass or pack that a record gives.
type Holding struct {
	// Name is empty for a plan that is not yet known.
	Name     string
	Quantity int64
	// From is a pass's start. Until is its end, or that of a line that ends by itself.
	From, Until Time
}

// grant starts a record's grant, with the denials that every kind has.
func (p Policy) grant(r Record, h Header, holds []Holding, now time.Time) Grant {
	running := slices.DeleteFunc(slices.Clone(holds), func(h Holding) bool { return h.Until.passed(now) })
	g := Grant{Active: true, Plan: cmp.Or(p.Plans.highest(running), p.Plans.highest(holds)), Holds: holds}
	g.Provider = h.Provider
	g.deny(DeniedAccount, h.Account != nil)
	g.deny(DeniedMode, p.excludes(r, h))
	return g
}

// deny withholds the access. The first reason stands.
func (g *Grant) deny(why Denial, applies bool) {
	if applies && g.Active {
		g.Active, g.Denial = false, why
	}
}

// limit ends the access at a time, unless it ends sooner.
func (g *Grant) limit(why Denial, at Time) {
	if g.Active && at != 0 && (g.Until == 0 || at < g.Until) {
		g.Until, g.Denial = at, why
	}
}

// lastEnd returns when the last of the holdings ends, or 0 if one never does.
func lastEnd(holds []Holding) (end Time) {
	for _, h := range holds {
		if h.Until == 0 {
			return 0
		}
		end = max(end, h.Until)
	}
	return end
}

// HasPass reports whether a grant depends on its place among its user's others.
func (p Policy) HasPass(g Grant) bool {
	return slices.ContainsFunc(g.Holds, func(h Holding) bool { return p.Plans.Entry(h.Name).Kind == Pass })
}

// Line returns a user's grants with each pass given its start and end. The passes
// of a plan run end to end in the order of payment, and then of the grants.
func (p Policy) Line(grants []Grant, now time.Time) []Grant {
	grants = slices.Clone(grants)
	var queue []*Grant
	for i, g := range grants {
		// A grant that the clock has ended keeps the place that it had.
		if (g.Active || g.Until != 0) && p.HasPass(g) {
			queue = append(queue, &grants[i])
		}
	}
	slices.SortStableFunc(queue, func(a, b *Grant) int { return cmp.Compare(a.Since, b.Since) })
	ends := map[string]Time{}
	for _, g := range queue {
		g.Holds = slices.Clone(g.Holds)
		for i, h := range g.Holds {
			if pass := p.Plans.Entry(h.Name); pass.Kind == Pass {
				h.From = max(g.Since, ends[pass.Plan])
				h.Until = earlier(h.From.after(pass.Lasts, h.Quantity), g.Until)
				h.From = min(h.From, h.Until)
				g.Holds[i], ends[pass.Plan] = h, max(ends[pass.Plan], h.Until)
			}
		}
		g.limit(DeniedPassEnded, lastEnd(g.Holds))
		g.Active = g.Active && !g.Until.passed(now)
	}
	return grants
}

// span returns when a lined grant's first pass starts and its last one ends.
func (g Grant) span() (from, until Time) {
	for _, h := range g.Holds {
		if h.From != 0 {
			from, until = earlier(from, h.From), max(until, h.Until)
		}
	}
	return from, until
}
