package billing

import (
	"maps"
	"math"
	"reflect"
	"slices"
	"time"
)

// Access is what a user may do.
type Access struct {
	Active bool `json:"active"`
	// Plan is null for a user who has access under a plan not yet known.
	Plan  *string  `json:"plan"`
	Plans []string `json:"plans"`
	// ValidUntil is the next time at which the clock alone changes the rest.
	ValidUntil *time.Time `json:"valid_until"`
}

// Equal reports whether two answers are the same.
func (a Access) Equal(o Access) bool {
	return a.Active == o.Active && reflect.DeepEqual(a.Plan, o.Plan) && slices.Equal(a.Plans, o.Plans) &&
		a.Until() == o.Until()
}

// Until returns ValidUntil, or 0 if there is none.
func (a Access) Until() Time {
	if a.ValidUntil == nil {
		return 0
	}
	return TimeOf(*a.ValidUntil)
}

// Entitlements answers "what has this user paid for?".
type Entitlements struct {
	UserID string `json:"user_id"`
	Access
	FirstPaidSubscriptionAt *time.Time     `json:"first_paid_subscription_at"`
	Subscriptions           []Subscription `json:"subscriptions"`
	Purchases               []Payment      `json:"purchases"`
	// Granting lists the records that give the access.
	Granting []Key `json:"-"`
}

// Entitlements returns the union of what the user's records grant now.
func (p Policy) Entitlements(user string, held []Resolved, now time.Time) Entitlements {
	e := Entitlements{UserID: user, Subscriptions: []Subscription{}, Purchases: []Payment{}}
	var grants []Grant
	var firstPaid Time
	for _, r := range held {
		if paid := p.firstPaid(r.Record); paid != 0 && (firstPaid == 0 || paid < firstPaid) {
			firstPaid = paid
		}
		view := p.View(r, now)
		if view == nil || view.Head().UserID == nil {
			continue
		}
		switch v := view.(type) {
		case Subscription:
			e.Subscriptions = append(e.Subscriptions, v)
		case Payment:
			if v.Plan != nil {
				e.Purchases = append(e.Purchases, v)
			}
		}
		if grant := view.Head().Grant; grant.Active {
			grants, e.Granting = append(grants, grant), append(e.Granting, r.Key)
		}
	}
	e.Access, e.FirstPaidSubscriptionAt = p.Union(grants), firstPaid.orNull()
	return e
}

// Union returns the access given by active grants.
func (p Policy) Union(grants []Grant) Access {
	if len(grants) == 0 {
		return Access{Plan: &p.FreePlan, Plans: []string{}}
	}
	// Each plan lasts as long as its longest grant, and the access as long as any.
	const never = Time(math.MaxInt64)
	ends, change := map[string]Time{}, Time(0)
	for _, g := range grants {
		if g.Until == 0 {
			g.Until = never
		}
		if change = max(change, g.Until); g.Plan != "" {
			ends[g.Plan] = max(ends[g.Plan], g.Until)
		}
	}
	a := Access{Active: true, Plans: slices.AppendSeq([]string{}, maps.Keys(ends))}
	slices.SortFunc(a.Plans, p.Plans.compare)
	for _, plan := range a.Plans {
		a.Plan, change = &plan, min(change, ends[plan])
	}
	if change != never {
		a.ValidUntil = change.orNull()
	}
	return a
}
