package billing

import (
	"cmp"
	"slices"
	"time"
)

// Entitlements answers "what has this user paid for?".
type Entitlements struct {
	UserID string `json:"user_id"`
	Active bool   `json:"active"`
	// Plan is null for a user who has access under a plan not yet known.
	Plan                    *string        `json:"plan"`
	Plans                   []string       `json:"plans"`
	FirstPaidSubscriptionAt *time.Time     `json:"first_paid_subscription_at"`
	Subscriptions           []Subscription `json:"subscriptions"`
	Purchases               []Payment      `json:"purchases"`
}

// Holding is a record with the user that it inherits from its customer.
type Holding struct {
	Record
	Inherited User
}

// User returns whose the record is.
func (h Holding) User() User { return h.userOr(h.Inherited) }

// Holdings returns the records that are user's, ordered by key. records must
// include the customers that they inherit from.
func Holdings(user string, records []Record) []Holding {
	customers := map[Key]User{}
	for _, r := range records {
		if r.Key.Kind == KindCustomer {
			customers[r.Key] = r.OwnUser()
		}
	}
	var held []Holding
	for _, r := range records {
		customerKey, _ := r.CustomerKey()
		if h := (Holding{r, customers[customerKey]}); user != "" && h.User().ID == user {
			held = append(held, h)
		}
	}
	slices.SortFunc(held, func(a, b Holding) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
	return slices.CompactFunc(held, func(a, b Holding) bool { return a.Key == b.Key })
}

// Entitlements returns the union of what the user's holdings grant now.
func (p Policy) Entitlements(user string, held []Holding, now time.Time) Entitlements {
	e := Entitlements{UserID: user, Plans: []string{}, Subscriptions: []Subscription{}, Purchases: []Payment{}}
	grant := func(grants bool, plan *string) {
		e.Active = e.Active || grants
		if grants && plan != nil && !slices.Contains(e.Plans, *plan) {
			e.Plans = append(e.Plans, *plan)
		}
	}
	var firstPaid Time
	for _, h := range held {
		if paid, ok := h.Facts[SlotPaid]; ok && (firstPaid == 0 || paid.At < firstPaid) {
			firstPaid = paid.At
		}
		switch view := p.View(h.Record, h.Inherited, now).(type) {
		case Subscription:
			e.Subscriptions = append(e.Subscriptions, view)
			grant(view.Active, view.Plan)
		case Payment:
			if view.Plan != nil {
				e.Purchases = append(e.Purchases, view)
				grant(view.Grants(), view.Plan)
			}
		}
	}
	e.FirstPaidSubscriptionAt = firstPaid.orNull()
	slices.SortFunc(e.Plans, p.Plans.compare)
	if len(e.Plans) > 0 {
		e.Plan = new(e.Plans[len(e.Plans)-1])
	} else if !e.Active {
		e.Plan = &p.FreePlan
	}
	return e
}
