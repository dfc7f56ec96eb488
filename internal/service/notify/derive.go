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
		again := !reflect.DeepEqual(was.UpdatedAt, now.UpdatedAt)
		add(InvoicePaymentFailed, failed && (was.Status != now.Status || again))
		changed := was.Status != now.Status || userOf(was.Header) != userOf(now.Header)
		// An open invoice is announced to nobody, and a paid one only by its milestone.
		closed := now.Status != billing.Open && (now.Status != billing.Paid || was.Status == billing.Paid)
		add(InvoiceUpdated, len(types) == 0 && closed && changed)
	}
	return types
}

// visible leaves out the fields that move with every event.
func visible(h billing.Header) billing.Header {
	h.Version, h.EventID, h.UpdatedAt = 0, nil, nil
	h.Grant = billing.Grant{}
	return h
}

// withLaterFields gives a view of the first release's facts the fields that it did
// not keep, so that learning them, as in a replay, is not taken for a change.
func withLaterFields(before, after billing.View) billing.View {
	switch was := before.(type) {
	case billing.Subscription:
		now := after.(billing.Subscription)
		was.Livemode, was.Items = now.Livemode, now.Items
		return was
	case billing.Payment:
		now := after.(billing.Payment)
		was.Livemode, was.InvoiceID, was.SubscriptionID = now.Livemode, now.InvoiceID, now.SubscriptionID
		return was
	}
	return before
}

// recordData returns a record as its notification shows it.
func recordData(before, after billing.View) any {
	type moved struct {
		PreviousUserID string `json:"previous_user_id,omitempty"`
	}
	var from moved
	if previous := userOf(headerOf(before)); previous != userOf(after.Head()) {
		from.PreviousUserID = previous
	}
	switch v := after.(type) {
	case billing.Subscription:
		return struct {
			billing.Subscription
			moved
		}{v, from}
	case billing.Payment:
		return struct {
			billing.Payment
			moved
		}{v, from}
	}
	return struct {
		billing.Invoice
		moved
	}{after.(billing.Invoice), from}
}

// headerOf returns the zero Header for no view.
func headerOf(view billing.View) billing.Header {
	if view == nil {
		return billing.Header{}
	}
	return view.Head()
}

func userOf(h billing.Header) string {
	if h.UserID == nil {
		return ""
	}
	return *h.UserID
}
