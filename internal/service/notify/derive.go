package notify

import (
	"reflect"

	"github.com/payhook-dev/payhook/internal/billing"
)

// milestone returns the once-only notification that a view has reached, or "".
func milestone(view billing.View) Type {
	switch v := view.(type) {
	case billing.Subscription:
		if v.Active && v.UserID != nil {
			return SubscriptionStarted
		}
	case billing.Payment:
		if v.Collected {
			return PaymentSucceeded
		}
	case billing.Invoice:
		if v.Status == billing.Paid {
			return InvoicePaid
		}
	}
	return ""
}

// derive returns what to announce about a change. before is nil for a new
// record. first is the milestone that this change is the first to reach, or "".
func derive(before, after billing.View, first Type) []Type {
	var types []Type
	add := func(kind Type, happened bool) {
		if happened {
			types = append(types, kind)
		}
	}
	add(first, first != "")

	switch now := after.(type) {
	case billing.Subscription:
		was, _ := before.(billing.Subscription)
		add(SubscriptionEnded, was.Active && !now.Active)
		was.Header, now.Header = visible(was.Header), visible(now.Header)
		add(SubscriptionUpdated, len(types) == 0 && !reflect.DeepEqual(was, now))
	case billing.Payment:
		was, _ := before.(billing.Payment)
		add(PaymentFailed, now.Status == billing.Failed && was.Status != billing.Failed)
		add(PaymentRefunded, now.AmountRefunded > was.AmountRefunded)
		add(PaymentDisputed, !reflect.DeepEqual(was.Dispute, now.Dispute))
		was.Header, now.Header, was.Collected = visible(was.Header), visible(now.Header), now.Collected
		add(PaymentUpdated, len(types) == 0 && !reflect.DeepEqual(was, now))
	case billing.Invoice:
		was, _ := before.(billing.Invoice)
		// Each failed attempt is news, though it leaves the status as it was.
		failed := now.Status == billing.PaymentFailed
		add(InvoicePaymentFailed, failed && (was.Status != now.Status || !reflect.DeepEqual(was.UpdatedAt, now.UpdatedAt)))
		announced := failed || now.Status == billing.Paid
		add(InvoiceUpdated, len(types) == 0 && announced && !reflect.DeepEqual(was.UserID, now.UserID))
	}
	return types
}

// visible leaves out the fields that move with every event.
func visible(h billing.Header) billing.Header {
	h.Version, h.EventID, h.UpdatedAt = 0, nil, nil
	return h
}
