package billing

import (
	"slices"
	"time"
)

// Entitlements answers "what has this user paid for?".
type Entitlements struct {
	UserID string `json:"user_id"`
	Access
	FirstPaidSubscriptionAt *time.Time     `json:"first_paid_subscription_at"`
	Subscriptions           []Subscription `json:"subscriptions"`
	Purchases               []Payment      `json:"purchases"`
	// Granting lists the records that the access follows from, subscriptions first. A
	// pass that has ended is among them, as it put off the next.
	Granting []Key `json:"-"`
}

// Entitlements returns the union of what the user's records grant now.
func (p Policy) Entitlements(user string, held []Resolved, now time.Time) Entitlements {
	e := Entitlements{UserID: user, Subscriptions: []Subscription{}, Purchases: []Payment{}}
	var views []View
	var grants []Grant
	var firstPaid Time
	for _, r := range held {
		firstPaid = earlier(firstPaid, p.firstPaid(r.Record))
		if view := p.View(r, now); view != nil && view.Head().UserID != nil {
			views, grants = append(views, view), append(grants, view.Head().Grant)
		}
	}
	grants = p.Line(grants, now)
	var purchases []Key
	for i, g := range grants {
		from, until := g.span()
		counts := g.Active || from != 0
		switch v := views[i].(type) {
		case Subscription:
			v.Grant, v.Active = g, g.Active
			if e.Subscriptions = append(e.Subscriptions, v); counts {
				e.Granting = append(e.Granting, Key{KindSubscription, v.Provider, v.ID})
			}
		case Payment:
			if v.Grant, v.StartsAt, v.EndsAt = g, from.orNull(), until.orNull(); v.Plan != nil {
				e.Purchases = append(e.Purchases, v)
			}
			if counts {
				purchases = append(purchases, Key{KindPayment, v.Provider, v.ID})
			}
		}
	}
	e.Access, e.FirstPaidSubscriptionAt = p.Access(grants, now), firstPaid.orNull()
	e.Granting = slices.Concat(e.Granting, purchases)
	return e
}

// View returns a subscription or a purchase as it stands among the user's others, or nil.
func (e Entitlements) View(key Key) View {
	for _, s := range e.Subscriptions {
		if key == (Key{KindSubscription, s.Provider, s.ID}) {
			return s
		}
	}
	for _, p := range e.Purchases {
		if key == (Key{KindPayment, p.Provider, p.ID}) {
			return p
		}
	}
	return nil
}
