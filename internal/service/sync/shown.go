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
func differences(before, after billing.Record, ignored []string, contacts bool) (changes []string) {
	was, now := shown(before), shown(after)
	for _, name := range slices.Sorted(maps.Keys(now)) {
		switch {
		case bytes.Equal(was[name], now[name]), slices.Contains(ignored, name):
		case name == "email" && !contacts && !billing.SlotContact.In(before).Held: // no reason to keep a customer
		case name == "paid_at" && (was[name] == nil || string(was[name]) == "null"): // an event dated it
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
		showPayment(more, r, view)
	}

	fields := map[string]json.RawMessage{}
	for _, part := range []any{more, view} {
		if text, err := json.Marshal(part); err == nil && part != nil {
			_ = json.Unmarshal(text, &fields) // both are objects
		}
	}
	return fields
}

// showPayment adds what decides a payment's access, and is not in its view.
func showPayment(more map[string]any, r billing.Record, view billing.View) {
	own, sale := billing.SlotPayment.In(r).Value, billing.SlotSale.In(r).Value
	more["session"], more["items"] = orNil(sale.Session), slices.Concat(sale.Items, own.Items)
	refunds, failed, revoked := billing.Refunds.In(r), 0, billing.SlotRevoked.In(r).Value.Revoked
	for _, refund := range refunds {
		revoked = revoked || refund.Value.Revokes && refund.Value.Status == billing.Succeeded
		if refund.Value.Status == billing.Failed {
			failed++
		}
	}
	more["failed_refunds"], more["revoked"], more["benefits"] = failed, revoked, values(billing.Benefits.In(r))
	payment, described := view.(billing.Payment)
	if !described { // these wait for their payment
		more["refunds"], more["disputes"] = values(refunds), values(billing.Disputes.In(r))
		more["void"] = billing.SlotVoid.In(r).Held
		return
	}
	more["collected"], more["paid_at"] = payment.Collected, nil
	// Where no event said when a pass was paid, the last of its objects does.
	if made := max(own.MadeAt, sale.MadeAt); made != 0 && own.PaidAt == 0 && sale.PaidAt == 0 && r.BearsOnAccess() {
		more["paid_at"] = date(max(made, billing.SlotCharge.In(r).Value.MadeAt))
	}
}

// values returns a family's facts without their ranks, or nil if there are none.
func values[T any](family map[string]billing.Known[T]) any {
	if len(family) == 0 {
		return nil
	}
	byID := map[string]T{}
	for id, known := range family {
		byID[id] = known.Value
	}
	return byID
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
