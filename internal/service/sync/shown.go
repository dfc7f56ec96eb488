package sync

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/payhook-dev/payhook/internal/billing"
)

// volatile is the fields that move with every write.
var volatile = []string{"updated_at", "event_id", "version"}

// personal is the fields whose values a finding leaves out.
var personal = []string{"metadata", "email", "customer_email"}

// paymentDetails is the fields that decide nothing. Which of them a payment has
// depends on the types of event that the endpoint gets.
var paymentDetails = []string{
	"external_id", "customer_email", "customer_id", "metadata", "failure_reason", "invoice_id", "subscription_id",
	"livemode",
}

// differences names the fields in which two versions of a record differ.
func differences(before, after billing.Record, details bool) (changes []string) {
	was, now := shown(before), shown(after)
	for _, name := range slices.Sorted(maps.Keys(now)) {
		switch {
		case bytes.Equal(was[name], now[name]), slices.Contains(volatile, name):
		case !details && slices.Contains(paymentDetails, name):
		case name == "email" && !billing.SlotContact.In(before).Held: // alone, no reason to keep a customer
		case name == "named_user" && !bytes.Equal(was["user_id"], now["user_id"]): // said once
		case slices.Contains(personal, name), len(was[name])+len(now[name]) > 100, was[name] == nil:
			changes = append(changes, name)
		default:
			changes = append(changes, fmt.Sprintf("%s %s -> %s", name, unquote(was[name]), unquote(now[name])))
		}
	}
	return changes
}

func unquote(value []byte) []byte { return bytes.Trim(value, `"`) }

// shown returns, by name, all that a record can come to show: at any time, under
// any settings, and with or without an operator's link.
func shown(r billing.Record) map[string]json.RawMessage {
	sessionUser := billing.SlotSessionUser.In(r)
	more := map[string]any{"named_user": orNil(billing.SlotUser.In(r).Value.User)}
	view := billing.Policy{PastDueAccess: true}.View(billing.Resolved{Record: r}, time.Unix(0, 0))
	switch r.Key.Kind {
	case billing.KindCustomer:
		more["email"] = billing.SlotContact.In(r).Value.Email
		// The time counts, or an older setup session would pass for the latest.
		more["setup_session"] = fmt.Sprint(sessionUser.Value.User, " at ", date(sessionUser.At))
	case billing.KindSubscription:
		snapshot, checkout := billing.SlotSnapshot.In(r).Value, billing.SlotCheckout.In(r).Value
		more["prices"], more["current_period_start"] = snapshot.Items, date(snapshot.PeriodStart)
		more["session"], more["first_paid_at"] = orNil(checkout.Session), date(billing.SlotPaid.In(r).At)
		more["first_payment_failed"] = checkout.Status == billing.Failed
		if view != nil {
			more["access_until"] = date(view.Head().Grant.Until)
		}
	case billing.KindPayment:
		more["session"] = orNil(billing.SlotSale.In(r).Value.Session)
		refunds := billing.Refunds.In(r)
		maps.DeleteFunc(refunds, func(_ string, f billing.Known[billing.Refund]) bool {
			return f.Value.Status != billing.Failed
		})
		more["failed_refunds"] = len(refunds)
		if payment, ok := view.(billing.Payment); ok {
			more["collected"] = payment.Collected
		}
	}

	fields := map[string]json.RawMessage{}
	for _, part := range []any{more, view} {
		if text, err := json.Marshal(part); err == nil && part != nil {
			_ = json.Unmarshal(text, &fields) // both are objects
		}
	}
	return fields
}

func date(t billing.Time) any {
	if t == 0 {
		return nil
	}
	return t.Std()
}

func orNil(s string) any {
	if s == "" {
		return nil
	}
	return s
}
