package googleplay

import (
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider"
)

const (
	// patience is how long a read or an acknowledgement may take before doctor reports it.
	patience = 10 * time.Minute
	// RefundAfter is when Google refunds a purchase that nobody has acknowledged.
	RefundAfter = 3 * 24 * time.Hour
)

func examine(x provider.Examined) []provider.Advice {
	advice := append(x.UnmappedPurchase(), x.MissedRenewal(
		"run `payhook sync googleplay`, and check that the Pub/Sub subscription still exists: "+
			"by default Google deletes it after 31 idle days")...)
	p, _ := PurchaseOf(x.Record)
	stuck := provider.Advice{Problem: true, Subject: x.Key.String()}
	switch waited := x.Now.Sub(max(p.HeardAt, p.ReadAt).Std()); {
	case waited < patience:
	case p.Unread && p.HeardAt > p.ReadAt:
		stuck.Check, stuck.Message = "unread purchase", "has changed, and Google has not answered how"
		stuck.Remedy = "run `payhook sync googleplay`, which names the cause; " +
			"the secret " + string(APIKey.Name) + " must be the key of an account that may manage orders"
	case p.Unacknowledged != "" && waited < RefundAfter && !x.OwnUser().Forgotten:
		stuck.Check, stuck.Subject = "unacknowledged purchase", p.Sale.String()
		stuck.Message = "is paid and not acknowledged, so Google refunds it three days after the sale"
		stuck.Remedy = "if it has no user, give it one with `payhook link`; " +
			"otherwise let the service account manage orders in Play Console"
	}
	if stuck.Check != "" {
		advice = append(advice, stuck)
	}
	return advice
}

// Overdue reports whether a record may have changed unheard: a subscription that has
// outlived its expiry without ending, or a purchase that waits for its payment.
func Overdue(r billing.Record, now billing.Time) bool {
	if r.Key.Kind == billing.KindPayment {
		return slotRead.In(r).Value.Pending
	}
	snapshot := r.Snapshot()
	status := snapshot.Value.Status
	return snapshot.Held && status != billing.Expired && status != billing.Canceled &&
		snapshot.Value.PeriodEnd <= now && !billing.SlotReplaced.In(r).Held
}
