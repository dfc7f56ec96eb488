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

// MapRemedy says how to give an id a plan.
func MapRemedy(id string) string {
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
			Remedy:  "if it should give access, " + MapRemedy(id),
		})
	}
	return advice
}

// renewalSlack is how long a provider may take to tell of a renewal.
const renewalSlack = 3 * 24 * time.Hour

// MissedRenewal reports a subscription that still grants access, though its
// period ended days ago. remedy says how the provider loses events, and how to
// get them back.
func (x Examined) MissedRenewal(remedy string) []Advice {
	s, _ := x.View.(billing.Subscription)
	longAgo := func(t *time.Time) bool { return t != nil && x.Now.Sub(*t) > renewalSlack }
	// Neither an unpaid period nor a pause is expected to move on.
	renews := s.Active && s.Status != billing.PastDue && s.PauseBehavior == nil
	if !renews || !longAgo(s.CurrentPeriodEnd) || !longAgo(s.UpdatedAt) {
		return nil
	}
	return []Advice{{
		Problem: true, Check: "missed renewal", Subject: x.Key.String(), Remedy: remedy,
		Message: fmt.Sprintf("still grants access, but its period ended on %s and no event has renewed it",
			s.CurrentPeriodEnd.Format(time.DateOnly)),
	}}
}
