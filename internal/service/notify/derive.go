package notify

import (
	"cmp"
	"encoding/json"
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
// To learn one of the unknown fields is no change.
func derive(before, after billing.View, first Type, unknown []string) []Type {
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
		add(SubscriptionUpdated, len(types) == 0 && differ(was, now, unknown))
	case billing.Payment:
		was, _ := before.(billing.Payment)
		add(PaymentFailed, now.Status == billing.Failed && was.Status != billing.Failed)
		add(PaymentRefunded, now.AmountRefunded > was.AmountRefunded)
		add(PaymentDisputed, !reflect.DeepEqual(was.Dispute, now.Dispute))
		add(PaymentUpdated, len(types) == 0 && differ(was, now, unknown))
	case billing.Invoice:
		was, _ := before.(billing.Invoice)
		// Each failed attempt is news, though it leaves the status as it was.
		failed := now.Status == billing.PaymentFailed
		again := !reflect.DeepEqual(was.UpdatedAt, now.UpdatedAt)
		add(InvoicePaymentFailed, failed && (was.Status != now.Status || again))
		changed := was.Status != now.Status || userOf(was.Header) != userOf(now.Header) ||
			refunded(was) != refunded(now)
		// An open invoice is announced to nobody, and a paid one only by its milestone.
		closed := now.Status != billing.Open && (now.Status != billing.Paid || was.Status == billing.Paid)
		add(InvoiceUpdated, len(types) == 0 && closed && changed)
	}
	return types
}

func refunded(invoice billing.Invoice) int64 { return *cmp.Or(invoice.AmountRefunded, new(int64)) }

// differ compares two views, but for the ignored fields and those that move with every event.
func differ(a, b billing.View, ignored []string) bool {
	fields := func(view billing.View) (shown map[string]json.RawMessage) {
		text, _ := json.Marshal(view) // cannot fail: a view is plain data
		_ = json.Unmarshal(text, &shown)
		for _, name := range append([]string{"version", "event_id", "updated_at"}, ignored...) {
			delete(shown, name)
		}
		return shown
	}
	return !reflect.DeepEqual(fields(a), fields(b))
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
