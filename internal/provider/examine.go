package provider

import (
	"cmp"
	"fmt"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// Examined is a stored record, as [Provider.Examine] gets it.
type Examined struct {
	billing.Record
	// View is nil for a customer, and for an object that events have only mentioned.
	View  billing.View
	Plans billing.Plans
	Now   time.Time
}

// Advice is one finding of a provider's own checks.
type Advice struct {
	// Problem is false for a note.
	Problem bool
	Check   string
	// Subject is a record's key, or an id that many records may share.
	Subject string
	Message string
	Remedy  string
}

// MapRemedy says how to give an id a plan, in the catalogue if there is one.
func (x Examined) MapRemedy(id string) string {
	if x.Plans.Catalog() != nil {
		return "add " + id + " to an entry's sold_as in plans.toml; no replay is needed"
	}
	return "add " + id + "=PLAN to PAYHOOK_PLANS (the stack's Plans parameter); no replay is needed"
}

// UnmappedPurchase notes the one-time items of a payment that was kept and grants no plan.
func (x Examined) UnmappedPurchase() (advice []Advice) {
	payment, _ := x.View.(billing.Payment)
	if !payment.Collected || payment.Plan != nil || payment.Status == billing.Refunded {
		return nil
	}
	for _, item := range billing.SlotPayment.In(x.Record).Value.Items {
		id := cmp.Or(item.Product, item.Price)
		advice = append(advice, Advice{
			Check: "unmapped purchase", Subject: id,
			Message: "is a one-time item in no plan, so its buyers get no access",
			Remedy:  "if it should give access, " + x.MapRemedy(id),
		})
	}
	return advice
}

const (
	// renewalSlack is how long a provider may take to tell of a renewal.
	renewalSlack = 3 * 24 * time.Hour
	// retrySlack is how long one may go on trying a payment that failed.
	retrySlack = 65 * 24 * time.Hour
)

// MissedRenewal reports a subscription that still grants access, though its trial or
// period ended days ago. Every provider gets this check. One calls it only to give its own
// remedy, which says how it loses events and how to get them back.
func (x Examined) MissedRenewal(remedy string) []Advice {
	s, _ := x.View.(billing.Subscription)
	what, end, slack := "period", s.CurrentPeriodEnd, renewalSlack
	switch s.Status {
	case billing.Trialing:
		what, end = "trial", cmp.Or(s.TrialEnd, end)
	case billing.PastDue:
		slack = retrySlack
	}
	longAgo := func(t *time.Time) bool { return t != nil && x.Now.Sub(*t) > slack }
	// Neither a pause nor a pass is expected to move on.
	renews := s.Active && s.PauseBehavior == nil && s.Grant.Since == 0
	if !renews || !longAgo(end) || !longAgo(s.UpdatedAt) {
		return nil
	}
	return []Advice{{
		Problem: true, Check: "missed renewal", Subject: x.Key.String(), Remedy: remedy,
		Message: fmt.Sprintf("still grants access, but its %s ended on %s and no event has renewed it",
			what, end.Format(time.DateOnly)),
	}}
}
